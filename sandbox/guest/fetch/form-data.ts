type Value = string | File;

/** Without naming the Blob global, which would load it. */
export const isBlob = (value: unknown): value is Blob =>
  /^(Blob|File)$/.test(String((value as Blob | undefined)?.[Symbol.toStringTag as never]));

function entry(name: string, value: unknown, filename: string | undefined): [string, Value] {
  if (!isBlob(value)) {
    if (filename !== undefined) throw new TypeError('A form value with a file name must be a Blob.');
    return [String(name), String(value)];
  }
  if (value instanceof File && filename === undefined) return [String(name), value];
  return [String(name), new File([value], filename ?? 'blob', { type: value.type })];
}

export class FormData {
  #entries: [string, Value][] = [];

  append(name: string, value: unknown, filename?: string): void {
    this.#entries.push(entry(name, value, filename));
  }

  set(name: string, value: unknown, filename?: string): void {
    const added = entry(name, value, filename);
    const first = this.#entries.findIndex(([key]) => key === added[0]);
    this.delete(name);
    this.#entries.splice(first < 0 ? this.#entries.length : first, 0, added);
  }

  delete(name: string): void {
    this.#entries = this.#entries.filter(([key]) => key !== String(name));
  }

  get(name: string): Value | null {
    return this.getAll(name)[0] ?? null;
  }

  getAll(name: string): Value[] {
    return this.#entries.filter(([key]) => key === String(name)).map(([, value]) => value);
  }

  has(name: string): boolean {
    return this.get(name) !== null;
  }

  *entries(): IterableIterator<[string, Value]> {
    for (const [name, value] of this.#entries) yield [name, value];
  }

  *keys(): IterableIterator<string> {
    for (const [name] of this) yield name;
  }

  *values(): IterableIterator<Value> {
    for (const [, value] of this) yield value;
  }

  forEach(visit: (value: Value, name: string, form: FormData) => void, thisArg?: unknown): void {
    for (const [name, value] of this) visit.call(thisArg, value, name, this);
  }

  [Symbol.iterator](): IterableIterator<[string, Value]> {
    return this.entries();
  }
}
