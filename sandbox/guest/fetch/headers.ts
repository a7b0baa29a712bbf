export type HeadersInit = Iterable<Iterable<string>> | Record<string, unknown>;

export const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

function checkedName(name: unknown): string {
  if (!TOKEN.test(String(name))) throw new TypeError(`${JSON.stringify(String(name))} is not a valid header name.`);
  return String(name).toLowerCase();
}

function checkedValue(name: string, value: unknown): string {
  const text = String(value).replace(/^[\t\n\r ]+|[\t\n\r ]+$/g, '');
  if (/[\0\r\n\u0100-\uffff]/.test(text)) {
    throw new TypeError(`The value of the header "${name}" holds a line break, NUL or a character beyond Latin-1.`);
  }
  return text;
}

const immutable = new WeakSet<Headers>();

export function freeze(headers: Headers): Headers {
  immutable.add(headers);
  return headers;
}

export function copyOf(headers: Headers): Headers {
  return immutable.has(headers) ? freeze(new Headers(headers)) : new Headers(headers);
}

export class Headers {
  readonly #values = new Map<string, string[]>();

  constructor(init: HeadersInit = []) {
    if (typeof init !== 'object' || init === null) throw new TypeError('Headers takes an object or a list of pairs.');
    for (const entry of Symbol.iterator in init ? (init as Iterable<Iterable<string>>) : Object.entries(init)) {
      const pair = typeof entry === 'string' ? [] : [...entry];
      if (pair.length !== 2) throw new TypeError('Each header must be a pair of a name and a value.');
      this.append(pair[0] as string, pair[1] as string);
    }
  }

  append(name: string, value: string): void {
    const key = this.#changing(name);
    this.#values.set(key, [...(this.#values.get(key) ?? []), checkedValue(key, value)]);
  }

  set(name: string, value: string): void {
    this.#values.set(this.#changing(name), [checkedValue(name, value)]);
  }

  delete(name: string): void {
    this.#values.delete(this.#changing(name));
  }

  get(name: string): string | null {
    const key = checkedName(name);
    return this.#values.get(key)?.join(key === 'cookie' ? '; ' : ', ') ?? null;
  }

  has(name: string): boolean {
    return this.#values.has(checkedName(name));
  }

  getSetCookie(): string[] {
    return [...(this.#values.get('set-cookie') ?? [])];
  }

  *entries(): IterableIterator<[string, string]> {
    for (const name of [...this.#values.keys()].sort()) {
      for (const value of name === 'set-cookie' ? this.getSetCookie() : [this.get(name)]) {
        if (value !== null) yield [name, value];
      }
    }
  }

  *keys(): IterableIterator<string> {
    for (const [name] of this) yield name;
  }

  *values(): IterableIterator<string> {
    for (const [, value] of this) yield value;
  }

  forEach(visit: (value: string, name: string, headers: Headers) => void, thisArg?: unknown): void {
    for (const [name, value] of this) visit.call(thisArg, value, name, this);
  }

  [Symbol.iterator](): IterableIterator<[string, string]> {
    return this.entries();
  }

  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return Object.fromEntries(this);
  }

  #changing(name: string): string {
    if (immutable.has(this)) throw new TypeError('These headers are immutable.');
    return checkedName(name);
  }
}
