import { isError, typeOf } from './errors.ts';
import {
  type Encoded,
  ITEM_BYTES,
  LINE_CHARS,
  MAX_DEPTH,
  MAX_ERROR_FIELDS,
  OBJECT_BYTES,
  type ReferenceWriter,
  Tag,
  TOKENS_PER_STEP,
  ValueLimitError,
  VIEW_CLASSES,
} from './tokens.ts';
import { cloneError, uncloneableType } from './uncloneable.ts';
import { itemsOfWebType } from './web-types.ts';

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

/** A container whose items are being written. */
interface Open {
  readonly items: readonly unknown[];
  next: number;
  readonly tag: number;
  readonly source: object | undefined;
  /** It is an error or lies in one, where what cannot be copied is left out and does not hide the error. */
  readonly inError: boolean;
}

type Opened = readonly [tag: number, items: readonly unknown[]];

const NO_ITEMS: Opened = [Tag.Array, []];
const COPIED_TYPES = /^(Error|ArrayBuffer|Map|Set|Date|RegExp|String|Number|Boolean|BigInt)$/;
const WEB_TYPES = /^(URL|URLSearchParams|Headers|FormData|Blob|File)$/;

function stepInto({ tag, items, next }: Open): string {
  if (tag === Tag.Array) return `[${next - 1}]`;
  if (tag === Tag.Set) return `[item ${next - 1}]`;
  if (next % 2 === 1) return '[a key]';
  const key = items[next - 2];
  if (typeof key !== 'string') return `[entry ${next / 2 - 1}]`;
  return tag !== Tag.Map && /^[a-z_$][\w$]{0,99}$/i.test(key) ? `.${key}` : `[${JSON.stringify(key.slice(0, 100))}]`;
}

function primitiveToken(value: unknown): unknown {
  if (value === undefined) return [Tag.Undefined];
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

/** `skip` is how many outer levels of the value are left out of the path that an error gives. */
export class Encoder {
  readonly #options: EncodeOptions;
  readonly #references: ReferenceWriter | undefined;
  readonly #skip: number;
  readonly #seen = new Map<object, number>();
  readonly #lines: string[] = [];
  readonly #parts: (Uint8Array | Blob)[] = [];
  #partBytes = 0;
  readonly #stack: Open[];
  #tokens: unknown[] = [];
  #lineChars = 0;
  #size = 0;
  #itemBytes = 0;

  constructor(value: unknown, options: EncodeOptions, references?: ReferenceWriter, skip = 0) {
    this.#options = options;
    this.#references = references;
    this.#skip = skip;
    this.#stack = [{ items: [value], next: 0, tag: Tag.Array, source: undefined, inError: false }];
  }

  /** Writes a few tokens, and says whether there are more. */
  step(): boolean {
    for (let count = 0; count < TOKENS_PER_STEP; count++) {
      const open = this.#stack.at(-1);
      if (!open) return false;
      if (open.next < open.items.length) this.#write(open.items[open.next++], open);
      else this.#stack.pop();
    }
    return true;
  }

  /** A promise only if the value holds a Blob, whose bytes cannot be read at once. */
  finish(): Encoded | Promise<Encoded> {
    this.#endLine();
    const text = this.#lines.join('\n');
    if (this.#parts.length === 0) return { text };
    const bytes = new Uint8Array(this.#partBytes);
    const reads: Promise<void>[] = [];
    let end = 0;
    for (const part of this.#parts) {
      const start = end;
      end += 'size' in part ? part.size : part.length;
      if ('size' in part) reads.push(part.arrayBuffer().then((read) => bytes.set(new Uint8Array(read), start)));
      else bytes.set(part, start);
    }
    const encoded = { text, bytes: bytes.buffer };
    return reads.length === 0 ? encoded : Promise.all(reads).then(() => encoded);
  }

  #write(value: unknown, parent: Open): void {
    if (typeof value === 'object' && value !== null) this.#writeObject(value, parent);
    else if (typeof value === 'string') this.#writeString(value);
    else if (typeof value === 'symbol') this.#refuse('symbol', parent);
    else if (typeof value !== 'function') this.#emit(primitiveToken(value), typeof value === 'bigint');
    else if (!this.#writeReference(Tag.Function, value, parent)) this.#refuse('function', parent);
  }

  #writeReference(tag: number, value: object, parent: Open): boolean {
    if (parent.inError) return false;
    const token = this.#references?.write(value, parent.tag === Tag.Object ? parent.source : undefined);
    if (token) this.#emit([tag, ...token], token.length > 1);
    return token !== undefined;
  }

  #refuse(type: string, parent: Open): void {
    if (!parent.inError) {
      const steps = this.#stack.slice(1 + this.#skip).map(stepInto);
      const path = steps.length > 12 ? [...steps.slice(0, 6), '…', ...steps.slice(-6)] : steps;
      const root = this.#references?.name ?? (path.length > 0 ? 'arguments' : '');
      throw cloneError(type, root + path.join(''), this.#references !== undefined);
    }
    this.#emit([Tag.Undefined]);
  }

  /** Of a property inside an error. One that throws when it is looked at cannot be copied either. */
  #canCopy(source: object, key: string): boolean {
    try {
      const value: unknown = Reflect.get(source, key);
      if (typeof value === 'function' || typeof value === 'symbol') return false;
      if (typeof value !== 'object' || value === null || Array.isArray(value) || ArrayBuffer.isView(value)) return true;
      const type = typeOf(value);
      if (COPIED_TYPES.test(type) || isError(value, type)) return true;
      if (WEB_TYPES.test(type)) return this.#references !== undefined;
      // A stream, such as the socket of a failed request, is not data.
      if (Symbol.asyncIterator in value || typeof Reflect.get(value, 'pipe') === 'function') return false;
      return !uncloneableType(value, type, Object.keys(value).length);
    } catch {
      return false;
    }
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

  #writeObject(value: object, parent: Open): void {
    const index = this.#seen.get(value);
    if (index !== undefined) {
      this.#emit([Tag.Seen, index]);
      return;
    }
    if (this.#stack.length > MAX_DEPTH + 1) throw new ValueLimitError('depth');
    const opened = this.#open(value, parent);
    if (typeof opened === 'string') {
      this.#refuse(opened, parent);
      return;
    }
    this.#seen.set(value, this.#seen.size);
    this.#countItems(OBJECT_BYTES);
    const [tag, items] = opened;
    if (items.length > 0) {
      this.#stack.push({ items, next: 0, tag, source: value, inError: parent.inError || tag === Tag.Error });
    }
  }

  /** Emits the object's own token and gives what must follow it, or else gives the name of its type. */
  #open(value: object, parent: Open): Opened | string {
    if (Array.isArray(value)) return this.#openArray(value, parent.inError);
    const type = typeOf(value);
    if (ArrayBuffer.isView(value)) {
      const isBuffer = (value.constructor as { isBuffer?(value: unknown): boolean } | undefined)?.isBuffer?.(value);
      const name = isBuffer ? 'Buffer' : VIEW_CLASSES.has(type) ? type : 'DataView';
      return this.#openBinary(name, new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    }
    if (isError(value, type)) {
      const { name, receipt, fields } = this.#options.describeError(value);
      if (Object.keys(fields).length > MAX_ERROR_FIELDS) throw new ValueLimitError('size');
      return this.#openKeyed(Tag.Error, fields, this.#keysOf(fields, true), name.slice(0, 200), receipt);
    }
    switch (type) {
      case 'ArrayBuffer':
        return this.#openBinary(type, new Uint8Array(value as ArrayBuffer));
      case 'Map':
        return this.#openList(Tag.Map, [...(value as Map<unknown, unknown>)].flat());
      case 'Set':
        return this.#openList(Tag.Set, [...(value as Set<unknown>)]);
      case 'Date':
        this.#emit([Tag.Date, (value as Date).getTime()]);
        return NO_ITEMS;
      case 'RegExp':
        this.#emit([Tag.RegExp, short((value as RegExp).source), (value as RegExp).flags], true);
        return NO_ITEMS;
      case 'String':
      case 'Number':
      case 'Boolean':
      case 'BigInt':
        this.#emit([Tag.Boxed, type === 'String' ? short(String(value)) : primitiveToken(value.valueOf())], true);
        return NO_ITEMS;
      default:
        return this.#openOther(value, type, parent);
    }
  }

  #openOther(value: object, type: string, parent: Open): Opened | string {
    if (this.#writeReference(Tag.Reference, value, parent)) return NO_ITEMS;
    if (this.#references && type !== 'Object') {
      if (type === 'Blob' || type === 'File') return this.#openBlob(value as File, type);
      const entries = itemsOfWebType(value, type);
      if (entries) return this.#openList(Tag.WebType, entries, type);
      if (type === 'TransformStream') return this.#openKeyed(Tag.Object, value, ['readable', 'writable']);
    }
    const keys = Object.keys(value);
    const uncloneable = uncloneableType(value, type, keys.length);
    return uncloneable ?? this.#openKeyed(Tag.Object, value, this.#keysOf(value, parent.inError, keys));
  }

  #keysOf(source: object, inError: boolean, keys = Object.keys(source)): string[] {
    return inError ? keys.filter((key) => this.#canCopy(source, key)) : keys;
  }

  #openBlob(blob: File, type: string): Opened {
    this.#addPart(blob, blob.size);
    const ofFile = type === 'File' ? [short(blob.name), blob.lastModified] : [];
    this.#emit([Tag.Blob, blob.size, short(blob.type), ...ofFile], true);
    return NO_ITEMS;
  }

  #openArray(array: unknown[], inError: boolean): Opened {
    if (array.length * ITEM_BYTES > this.#options.maxBytes) throw new ValueLimitError('size');
    if (isPlainList(array)) return this.#openList(Tag.Array, array.slice());
    this.#countItems(array.length * ITEM_BYTES);
    return this.#openKeyed(Tag.KeyedArray, array, this.#keysOf(array, inError), array.length);
  }

  #openList(tag: number, items: unknown[], ...details: unknown[]): Opened {
    this.#emit([tag, items.length, ...details]);
    return [tag, items];
  }

  #openKeyed(tag: number, source: object, keys: readonly string[], ...details: unknown[]): Opened {
    const items: unknown[] = [];
    for (const key of keys) items.push(key, (source as Record<string, unknown>)[key]);
    this.#emit([tag, items.length, ...details], tag === Tag.Error);
    return [tag, items];
  }

  #openBinary(name: string, part: Uint8Array): Opened {
    this.#addPart(part, part.length);
    this.#emit([Tag.Binary, name, part.length]);
    return NO_ITEMS;
  }

  #addPart(part: Uint8Array | Blob, length: number): void {
    this.#countSize(length);
    this.#partBytes += length;
    this.#parts.push(part);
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

/** For plain data, which is always ready at once. */
export function encode(value: unknown, options: EncodeOptions): Encoded;
export function encode(...args: ConstructorParameters<typeof Encoder>): Encoded | Promise<Encoded>;
export function encode(...args: ConstructorParameters<typeof Encoder>): Encoded | Promise<Encoded> {
  const encoder = new Encoder(...args);
  while (encoder.step());
  return encoder.finish();
}
