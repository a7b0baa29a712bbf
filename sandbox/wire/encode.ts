import {
  type Callable,
  DataCloneError,
  type Encoded,
  ITEM_BYTES,
  LINE_CHARS,
  MAX_DEPTH,
  MAX_ERROR_FIELDS,
  OBJECT_BYTES,
  Tag,
  TOKENS_PER_STEP,
  ValueLimitError,
  VIEW_CLASSES,
} from './tokens.ts';

export interface ErrorDescription {
  name: string;
  /** The number under which the host keeps an exception that it raised itself, or 0. */
  receipt: number;
  fields: Record<string, unknown>;
}

export interface EncodeOptions {
  readonly maxBytes: number;
  describeError(error: Error): ErrorDescription;
}

/** Their state is not in their properties, so a copy would be an empty object. */
const UNCLONEABLE =
  /^(Promise|Weak\w+|Symbol|\w*Generator|.+ Iterator|SharedArrayBuffer|AbortSignal|URL\w*|Blob|File|\w+ableStream|Headers|Request|Response|CryptoKey|WebAssembly\..+)$/;

function refuse(what: string): never {
  throw new DataCloneError(`${what} cannot be copied into or out of a plugin`);
}

function primitiveToken(value: unknown): unknown {
  if (value === undefined) return [Tag.Undefined];
  if (typeof value === 'symbol') refuse('A symbol');
  if (typeof value === 'bigint') return [Tag.BigInt, short((value < 0n ? -value : value).toString(16)), value < 0n];
  if (Object.is(value, -0)) return [Tag.OddNumber, '-0'];
  return typeof value === 'number' && !Number.isFinite(value) ? [Tag.OddNumber, String(value)] : value;
}

function short(text: string): string {
  if (text.length > LINE_CHARS) throw new ValueLimitError('size');
  return text;
}

function isPlainList(array: unknown[]): boolean {
  for (let index = 0; index < array.length; index++) if (!(index in array)) return false;
  // Listing the keys of a long array costs far more than copying it, so its named properties are left behind.
  return array.length > 10_000 || Object.keys(array).length === array.length;
}

/** Functions are refused unless `functions` is given: they are then added to it, and travel as their index. */
export class Encoder {
  readonly #options: EncodeOptions;
  readonly #functions: Callable[] | undefined;
  readonly #seen = new Map<object, number>();
  readonly #lines: string[] = [];
  readonly #parts: Uint8Array[] = [];
  readonly #stack: { items: readonly unknown[]; next: number }[];
  #tokens: unknown[] = [];
  #lineChars = 0;
  #size = 0;
  #itemBytes = 0;

  constructor(value: unknown, options: EncodeOptions, functions?: Callable[]) {
    this.#options = options;
    this.#functions = functions;
    this.#stack = [{ items: [value], next: 0 }];
  }

  /** Writes a few tokens, and says whether there are more. */
  step(): boolean {
    for (let count = 0; count < TOKENS_PER_STEP; count++) {
      const open = this.#stack.at(-1);
      if (!open) return false;
      if (open.next < open.items.length) this.#write(open.items[open.next++]);
      else this.#stack.pop();
    }
    return true;
  }

  #write(value: unknown): void {
    if (typeof value === 'object' && value !== null) this.#writeObject(value);
    else if (typeof value === 'string') this.#writeString(value);
    else if (typeof value !== 'function') this.#emit(primitiveToken(value), typeof value === 'bigint');
    else if (this.#functions) this.#emit([Tag.Function, this.#functions.push(value as Callable) - 1]);
    else refuse('A function, other than an argument of a call,');
  }

  finish(): Encoded {
    this.#endLine();
    const text = this.#lines.join('\n');
    if (this.#parts.length === 0) return { text };
    const bytes = new Uint8Array(this.#parts.reduce((sum, part) => sum + part.length, 0));
    let offset = 0;
    for (const part of this.#parts) {
      bytes.set(part, offset);
      offset += part.length;
    }
    return { text, bytes: bytes.buffer };
  }

  #writeString(value: string): void {
    if (value.length <= LINE_CHARS) {
      this.#lineChars += value.length;
      this.#emit(value);
      return;
    }
    if (value.length > this.#options.maxBytes) throw new ValueLimitError('size');
    this.#endLine();
    this.#addLine(value);
  }

  #writeObject(value: object): void {
    const index = this.#seen.get(value);
    if (index !== undefined) {
      this.#emit([Tag.Seen, index]);
      return;
    }
    if (this.#stack.length > MAX_DEPTH + 1) throw new ValueLimitError('depth');
    this.#seen.set(value, this.#seen.size);
    this.#countItems(OBJECT_BYTES);
    this.#stack.push({ items: this.#open(value), next: 0 });
  }

  /** Emits the object's own token, and returns what must follow it. */
  #open(value: object): readonly unknown[] {
    if (Array.isArray(value)) return this.#openArray(value);
    // Not `instanceof`: test runners hand over objects of another realm.
    const type = Object.prototype.toString.call(value).slice(8, -1);
    if (ArrayBuffer.isView(value)) {
      const isBuffer = (value.constructor as { isBuffer?(value: unknown): boolean } | undefined)?.isBuffer?.(value);
      const name = isBuffer ? 'Buffer' : VIEW_CLASSES.has(type) ? type : 'DataView';
      return this.#openBinary(name, new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    }
    if (type === 'Error' || value instanceof Error) {
      const { name, receipt, fields } = this.#options.describeError(value as Error);
      if (Object.keys(fields).length > MAX_ERROR_FIELDS) throw new ValueLimitError('size');
      return this.#openKeyed(Tag.Error, fields, name.slice(0, 200), receipt);
    }
    switch (type) {
      case 'Object':
        return this.#openKeyed(Tag.Object, value);
      case 'ArrayBuffer':
        return this.#openBinary(type, new Uint8Array(value as ArrayBuffer));
      case 'Map':
        return this.#openList(Tag.Map, [...(value as Map<unknown, unknown>)].flat());
      case 'Set':
        return this.#openList(Tag.Set, [...(value as Set<unknown>)]);
      case 'Date':
        this.#emit([Tag.Date, (value as Date).getTime()]);
        return [];
      case 'RegExp':
        this.#emit([Tag.RegExp, short((value as RegExp).source), (value as RegExp).flags], true);
        return [];
      case 'String':
      case 'Number':
      case 'Boolean':
      case 'BigInt':
        this.#emit([Tag.Boxed, type === 'String' ? short(String(value)) : primitiveToken(value.valueOf())], true);
        return [];
      default:
        return UNCLONEABLE.test(type) ? refuse(`A value of type ${type}`) : this.#openKeyed(Tag.Object, value);
    }
  }

  #openArray(array: unknown[]): readonly unknown[] {
    if (array.length * ITEM_BYTES > this.#options.maxBytes) throw new ValueLimitError('size');
    if (isPlainList(array)) return this.#openList(Tag.Array, array.slice());
    this.#countItems(array.length * ITEM_BYTES);
    return this.#openKeyed(Tag.KeyedArray, array, array.length);
  }

  #openList(tag: number, items: unknown[]): readonly unknown[] {
    this.#emit([tag, items.length]);
    return items;
  }

  #openKeyed(tag: number, source: object, ...details: unknown[]): readonly unknown[] {
    const items: unknown[] = [];
    for (const key of Object.keys(source)) items.push(key, (source as Record<string, unknown>)[key]);
    this.#emit([tag, items.length, ...details], tag === Tag.Error);
    return items;
  }

  #openBinary(name: string, part: Uint8Array): readonly unknown[] {
    this.#countSize(part.length);
    this.#parts.push(part);
    this.#emit([Tag.Binary, name, part.length]);
    return [];
  }

  #emit(token: unknown, holdsText = false): void {
    this.#countItems(ITEM_BYTES);
    this.#tokens.push(token);
    this.#lineChars += holdsText ? JSON.stringify(token).length : 8;
    if (this.#lineChars >= LINE_CHARS) this.#endLine();
  }

  #endLine(): void {
    if (this.#tokens.length > 0) this.#addLine(this.#tokens);
    this.#tokens = [];
    this.#lineChars = 0;
  }

  #addLine(content: unknown): void {
    const line = JSON.stringify(content);
    this.#countSize(line.length + 1);
    this.#lines.push(line);
  }

  #countSize(bytes: number): void {
    this.#size += bytes;
    if (this.#size > this.#options.maxBytes) throw new ValueLimitError('size');
  }

  #countItems(bytes: number): void {
    this.#itemBytes += bytes;
    if (this.#itemBytes > this.#options.maxBytes) throw new ValueLimitError('size');
  }
}

export function encode(value: unknown, options: EncodeOptions, functions?: Callable[]): Encoded {
  const encoder = new Encoder(value, options, functions);
  while (encoder.step());
  return encoder.finish();
}
