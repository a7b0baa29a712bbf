import {
  DataCloneError,
  type Encoded,
  ITEM_BYTES,
  LINE_CHARS,
  MAX_DEPTH,
  MAX_ERROR_FIELDS,
  MAX_LINE_CHARS,
  OBJECT_BYTES,
  type ReferenceReader,
  Tag,
  TOKENS_PER_STEP,
  ValueLimitError,
  VIEW_CLASSES,
} from './tokens.ts';
import { addToWebType, emptyWebType } from './web-types.ts';

export interface ErrorUnderway {
  /** What the decoded value holds in this place. */
  error: Error;
  fill(fields: Record<string, unknown>): void;
}

export interface DecodeOptions {
  readonly maxBytes: number;
  beginError(name: string, receipt: number): ErrorUnderway;
  toBuffer(bytes: ArrayBuffer): Uint8Array;
}

/** A container that waits for its items. */
interface Open {
  tag: number;
  target: object;
  remaining: number;
  key?: unknown;
  webType?: string;
  underway?: ErrorUnderway | undefined;
}

/** About what each takes of the receiver's memory, which is far more than its token. */
const REFERENCE_BYTES = 512;
const METHOD_BYTES = 96;
const WEB_TYPE_BYTES = 256;

function check(condition: boolean): asserts condition {
  if (!condition) throw new SyntaxError('Malformed value');
}

function count(value: unknown): number {
  check(Number.isSafeInteger(value) && (value as number) >= 0);
  return value as number;
}

function text(value: unknown): string {
  check(typeof value === 'string');
  return value;
}

function primitive(token: unknown): unknown {
  if (typeof token !== 'object' || token === null) return token;
  check(Array.isArray(token));
  if (token[0] === Tag.Undefined) return undefined;
  if (token[0] === Tag.OddNumber) return Number(text(token[1]));
  check(token[0] === Tag.BigInt);
  const magnitude = BigInt(`0x${text(token[1])}`);
  return token[2] ? -magnitude : magnitude;
}

/** V8 expands Unicode properties, and with the v flag every class, as it parses: milliseconds for each. */
function regExp(source: string, flags: string, realm = globalThis): RegExp {
  const properties = /[uv]/.test(flags) ? source.split(/\\p/i, 100).length - 1 : 0;
  const isCostly = flags.includes('v') ? properties > 8 || source.length > 1000 : properties > 64;
  if (isCostly || source.length > LINE_CHARS) throw new ValueLimitError('pattern');
  return new realm.RegExp(source, flags);
}

function setOwn(target: object, key: string, value: unknown): void {
  // Assignment would run an inherited setter, such as that of `__proto__`.
  if (key in target)
    Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
  else (target as Record<string, unknown>)[key] = value;
}

/** Rebuilds a value from text that may be hostile. The work of one `step` is bounded, and so is the memory of all. */
export class Decoder {
  readonly #source: Encoded;
  readonly #options: DecodeOptions;
  readonly #readReference: ReferenceReader | undefined;
  /** Whose classes the value gets, if not this realm's. */
  readonly #realm: typeof globalThis | undefined;
  readonly #objects: unknown[] = [];
  readonly #result: unknown[] = [];
  readonly #stack: Open[] = [{ tag: Tag.Array, target: this.#result, remaining: 1 }];
  #tokens: unknown[] = [];
  #next = 0;
  /** Where the next line starts, or 0 after the last. */
  #position = 0;
  #byteOffset = 0;
  #itemBytes = 0;

  constructor(source: Encoded, options: DecodeOptions, readReference?: ReferenceReader, realm?: typeof globalThis) {
    if (source.text.length + (source.bytes?.byteLength ?? 0) > options.maxBytes) throw new ValueLimitError('size');
    this.#source = source;
    this.#options = options;
    this.#readReference = readReference;
    this.#realm = realm === globalThis ? undefined : realm;
  }

  /** Reads a few tokens, and says whether there are more. */
  step(): boolean {
    if (this.#next === this.#tokens.length) this.#readLine();
    const end = Math.min(this.#tokens.length, this.#next + TOKENS_PER_STEP);
    while (this.#next < end) {
      const token = this.#tokens[this.#next++];
      this.#read(token);
      if (Array.isArray(token) && token[0] === Tag.RegExp) break;
    }
    return this.#next < this.#tokens.length || this.#position > 0;
  }

  /** About how much memory the value takes, beyond its text and bytes. */
  get itemBytes(): number {
    return this.#itemBytes;
  }

  #readLine(): void {
    const { text } = this.#source;
    const newline = text.indexOf('\n', this.#position);
    const line = text.slice(this.#position, newline < 0 ? undefined : newline);
    this.#position = newline + 1;
    check(line.startsWith('"') || (line.startsWith('[') && line.length <= MAX_LINE_CHARS));
    this.#tokens = line.startsWith('"') ? [JSON.parse(line)] : JSON.parse(line);
    this.#next = 0;
  }

  get value(): unknown {
    check(this.#stack.length === 0);
    return this.#result[0];
  }

  #read(token: unknown): void {
    const parent = this.#stack.at(-1);
    check(parent !== undefined);
    this.#countItems(ITEM_BYTES);
    this.#add(parent, Array.isArray(token) ? this.#revive(token) : primitive(token));
    for (let top = this.#stack.at(-1); top?.remaining === 0; top = this.#stack.at(-1)) {
      top.underway?.fill(top.target as Record<string, unknown>);
      this.#stack.pop();
    }
  }

  #add(parent: Open, value: unknown): void {
    const { tag, target } = parent;
    parent.remaining--;
    if (tag === Tag.Array) (target as unknown[]).push(value);
    else if (tag === Tag.Set) (target as Set<unknown>).add(value);
    else if (parent.remaining % 2 === 1) parent.key = value;
    else if (tag === Tag.Map) (target as Map<unknown, unknown>).set(parent.key, value);
    else if (parent.webType) check(addToWebType(target, parent.webType, text(parent.key), value));
    else {
      check(tag !== Tag.KeyedArray || parent.key !== 'length');
      setOwn(target, text(parent.key), value);
      // An index past the stated length would make an array that takes for ever to walk.
      check(tag !== Tag.KeyedArray || (target as unknown[]).length * ITEM_BYTES <= this.#itemBytes);
    }
  }

  #revive(token: unknown[]): unknown {
    const [tag, detail] = token;
    if (tag === Tag.Undefined || tag === Tag.OddNumber || tag === Tag.BigInt) return primitive(token);
    if (tag === Tag.Seen) {
      check(count(detail) < this.#objects.length);
      return this.#objects[detail as number];
    }
    if (tag === Tag.Function) return this.#reviveReference(token);
    this.#countItems(OBJECT_BYTES);
    const object = this.#reviveObject(token);
    this.#objects.push(object);
    return object;
  }

  #reviveReference([, id, shape]: unknown[]): object {
    check(this.#readReference !== undefined);
    const { methods } = Object(shape);
    this.#countItems(REFERENCE_BYTES + (Array.isArray(methods) ? methods.length * METHOD_BYTES : 0));
    return this.#readReference(count(id), shape, this.#result[0]) as object;
  }

  #reviveObject(token: unknown[]): object {
    const [tag, first, second, third, fourth] = token;
    const realm = this.#realm ?? globalThis;
    switch (tag) {
      case Tag.Array:
        return this.#open(tag, this.#realm ? new realm.Array() : [], first);
      case Tag.KeyedArray:
        this.#countItems(count(second) * ITEM_BYTES);
        return this.#open(tag, new realm.Array(second as number), first);
      case Tag.Object:
        return this.#open(tag, this.#realm ? new realm.Object() : {}, first);
      case Tag.Map:
        return this.#open(tag, new realm.Map(), first);
      case Tag.Set:
        return this.#open(tag, new realm.Set(), first);
      case Tag.Date:
        return new realm.Date(typeof first === 'number' ? first : Number.NaN);
      case Tag.RegExp:
        return regExp(text(first), text(second), realm);
      case Tag.Boxed:
        return realm.Object(primitive(first));
      case Tag.Binary:
        return this.#reviveBinary(text(first), count(second));
      case Tag.Reference:
        return this.#reviveReference(token);
      case Tag.WebType: {
        const target = this.#readReference && emptyWebType(text(second));
        check(target !== undefined);
        this.#countItems(WEB_TYPE_BYTES);
        this.#open(tag, target, first);
        (this.#stack.at(-1) as Open).webType = second as string;
        return target;
      }
      case Tag.Blob: {
        check(this.#readReference !== undefined);
        this.#countItems(WEB_TYPE_BYTES);
        const parts = [this.#reviveBinary('Uint8Array', count(first)) as Uint8Array<ArrayBuffer>];
        const options = { type: text(second), lastModified: typeof fourth === 'number' ? fourth : 0 };
        return third === undefined ? new Blob(parts, options) : new File(parts, text(third), options);
      }
      default: {
        check(tag === Tag.Error && count(first) <= 2 * MAX_ERROR_FIELDS);
        const underway = this.#options.beginError(text(second), count(third));
        this.#open(tag, {}, first, underway);
        return underway.error;
      }
    }
  }

  #open(tag: number, target: object, items: unknown, underway?: ErrorUnderway): object {
    if (this.#stack.length > MAX_DEPTH + 1) throw new ValueLimitError('depth');
    this.#stack.push({ tag, target, remaining: count(items), underway });
    return target;
  }

  #reviveBinary(name: string, length: number): object {
    const all = this.#source.bytes ?? new ArrayBuffer(0);
    const start = this.#byteOffset;
    this.#byteOffset += length;
    check(this.#byteOffset <= all.byteLength);
    const bytes = length > 0 && length === all.byteLength ? all : all.slice(start, this.#byteOffset);
    if (name === 'ArrayBuffer') return this.#realm ? new this.#realm.Uint8Array(new Uint8Array(bytes)).buffer : bytes;
    if (name === 'Buffer') return this.#options.toBuffer(bytes);
    check(VIEW_CLASSES.has(name));
    const View = Reflect.get(this.#realm ?? globalThis, name) as (new (bytes: ArrayBuffer) => object) | undefined;
    if (!View) throw new DataCloneError(`The application's Node has no ${name}: use Node 24, or another type`);
    return new View(bytes);
  }

  #countItems(bytes: number): void {
    this.#itemBytes += bytes;
    if (this.#itemBytes > this.#options.maxBytes) throw new ValueLimitError('size');
  }
}

export function decode(source: Encoded, options: DecodeOptions, readReference?: ReferenceReader): unknown {
  const decoder = new Decoder(source, options, readReference);
  while (decoder.step());
  return decoder.value;
}
