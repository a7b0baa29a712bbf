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

/** In the order in which they were added, and as their names were first spelled: the form in which they are sent. */
export let spelledEntries: (headers: Headers) => [string, string][];

export class Headers {
  readonly #values = new Map<string, string[]>();
  readonly #spellings = new Map<string, string>();

  static {
    spelledEntries = (headers) => Array.from(headers.#spellings, ([key, name]) => [name, headers.get(key) ?? '']);
  }

  constructor(init: HeadersInit = []) {
    if (typeof init !== 'object' || init === null) throw new TypeError('Headers takes an object or a list of pairs.');
    if (#values in init) {
      for (const [key, name] of init.#spellings) this.#store(key, name, init.#values.get(key) ?? []);
      return;
    }
    for (const entry of Symbol.iterator in init ? (init as Iterable<Iterable<string>>) : Object.entries(init)) {
      const pair = typeof entry === 'string' ? [] : [...entry];
      if (pair.length !== 2) throw new TypeError('Each header must be a pair of a name and a value.');
      this.append(pair[0] as string, pair[1] as string);
    }
  }

  append(name: string, value: string): void {
    const key = this.#changing(name);
    this.#store(key, this.#spellings.get(key) ?? name, [...(this.#values.get(key) ?? []), checkedValue(key, value)]);
  }

  set(name: string, value: string): void {
    this.#store(this.#changing(name), name, [checkedValue(name, value)]);
  }

  delete(name: string): void {
    const key = this.#changing(name);
    this.#values.delete(key);
    this.#spellings.delete(key);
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

  #store(key: string, name: string, values: string[]): void {
    this.#values.set(key, values);
    this.#spellings.set(key, String(name));
  }

  #changing(name: string): string {
    if (immutable.has(this)) throw new TypeError('These headers are immutable.');
    return checkedName(name);
  }
}
