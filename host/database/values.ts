import { isArrayBuffer, isDate, isMap, isRegExp, isSet } from 'node:util/types';
import { PlugwardError } from '../../policy/text/errors.ts';
import { isError, typeOf } from '../../sandbox/wire/errors.ts';
import { LimitException } from '../common/errors.ts';

/** The first byte of a stored value. JSON follows, in which every array is `[tag, ...fields]`; docs/reference/storage.md lists them. */
const FORMAT = 1;
const MAX_VALUE_BYTES = 1024 * 1024;
/** Values are converted on the application's event loop. */
const MAX_PARTS = 50_000;
const MAX_DEPTH = 200;

type Stored = null | boolean | number | string | Stored[];

const VIEWS: ReadonlyMap<string, new (buffer: ArrayBuffer) => ArrayBufferView> = new Map(
  [
    ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
    ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array, DataView],
  ].map((type) => [type.name, type]),
);
const ERRORS = new Map(
  [EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError].map((type) => [type.name, type]),
);

const tooLarge = (limit: string): LimitException =>
  new LimitException('ERR_LIMIT', `A stored value has at most ${limit}. Split it, or keep it in a file.`);

export function encodeValue(value: unknown): Buffer {
  const bytes = Buffer.from(String.fromCharCode(FORMAT) + JSON.stringify(new Encoder().encode(value, 0)));
  if (bytes.length > MAX_VALUE_BYTES) throw tooLarge(`${MAX_VALUE_BYTES} bytes`);
  return bytes;
}

export function decodeValue(bytes: Buffer): unknown {
  if (bytes[0] !== FORMAT) {
    const message = `The stored value has format ${bytes[0]}, and this Plugward reads format ${FORMAT}. Upgrade Plugward.`;
    throw new PlugwardError('ERR_FORMAT', message);
  }
  return new Decoder().decode(JSON.parse(bytes.toString('utf8', 1)));
}

class Encoder {
  /** Objects are numbered as they are first met, so that a later mention can refer to them. */
  readonly #numbers = new Map<object, number>();
  #parts = 0;
  #bytes = 0;

  encode(value: unknown, depth: number): Stored {
    if (++this.#parts > MAX_PARTS) throw tooLarge(`${MAX_PARTS} parts`);
    if (depth > MAX_DEPTH) throw tooLarge(`${MAX_DEPTH} levels`);
    switch (typeof value) {
      case 'boolean':
        return value;
      case 'string':
        this.#count(value.length);
        return value;
      case 'number':
        if (Object.is(value, -0)) return ['number', '-0'];
        return Number.isFinite(value) ? value : ['number', String(value)];
      case 'bigint':
        // Hexadecimal, because decimal conversion is not linear.
        return ['bigint', this.encode(value.toString(16), depth)];
      case 'undefined':
        return ['undefined'];
      case 'object':
        return value === null ? null : this.#object(value, (part) => this.encode(part, depth + 1));
      default:
        throw new TypeError(`A ${typeof value} cannot be stored.`);
    }
  }

  #object(value: object, encode: (part: unknown) => Stored): Stored {
    const number = this.#numbers.get(value);
    if (number !== undefined) return ['ref', number];
    this.#numbers.set(value, this.#numbers.size);

    const withPairs = (stored: Stored[], entries: Iterable<[unknown, unknown]>): Stored => {
      for (const [key, item] of entries) stored.push(encode(key), encode(item));
      return stored;
    };
    if (Array.isArray(value)) return ['Array', ...Array.from(value, encode)];
    if (isMap(value)) return withPairs(['Map'], value);
    if (isSet(value)) return ['Set', ...Array.from(value, encode)];
    if (isDate(value)) return ['Date', encode(value.getTime())];
    if (isRegExp(value)) return ['RegExp', encode(value.source), value.flags];
    if (isArrayBuffer(value)) return ['ArrayBuffer', this.#base64(new Uint8Array(value))];
    if (isError(value)) {
      const kept = ['name', 'message', 'code', 'cause'].filter((key) => key in value);
      return withPairs(
        ['Error', encode(String(value.name))],
        kept.map((key) => [key, Reflect.get(value, key)]),
      );
    }
    const type = typeOf(value);
    if (ArrayBuffer.isView(value) && VIEWS.has(type))
      return [Buffer.isBuffer(value) ? 'Buffer' : type, this.#base64(value)];
    if (type !== 'Object') throw new TypeError(`A ${type} object cannot be stored.`);
    return withPairs(['Object'], Object.entries(value));
  }

  #base64({ buffer, byteOffset, byteLength }: ArrayBufferView): string {
    this.#count(byteLength);
    return Buffer.from(buffer, byteOffset, byteLength).toString('base64');
  }

  /** Gives up on a huge value before the work of spelling it out. */
  #count(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > MAX_VALUE_BYTES) throw tooLarge(`${MAX_VALUE_BYTES} bytes`);
  }
}

class Decoder {
  readonly #objects: object[] = [];

  decode(stored: Stored | undefined): unknown {
    if (!Array.isArray(stored)) return stored;
    const [tag, ...fields] = stored;
    const text = String(typeof fields[0] === 'object' ? '' : fields[0]);
    switch (tag) {
      case 'undefined':
        return undefined;
      case 'number':
        return Number(text);
      case 'bigint':
        return text.startsWith('-') ? -BigInt(`0x${text.slice(1)}`) : BigInt(`0x${text}`);
      case 'ref':
        return this.#objects[Number(text)];
      case 'Array': {
        const array = this.#keep<unknown[]>([]);
        for (const field of fields) array.push(this.decode(field));
        return array;
      }
      case 'Set': {
        const set = this.#keep(new Set());
        for (const field of fields) set.add(this.decode(field));
        return set;
      }
      case 'Map':
        return this.#fill(new Map(), fields, (map, key, item) => map.set(key, item));
      case 'Object':
        return this.#fill({}, fields, (object, key, item) => define(object, key, item, { enumerable: true }));
      case 'Error': {
        // Without a stack, which would be the host's.
        const error = Object.assign(new (ERRORS.get(text) ?? Error)(), { stack: undefined });
        return this.#fill(error, fields.slice(1), (_, key, item) =>
          define(error, key, item, { enumerable: key === 'code' }),
        );
      }
      case 'Date':
        return this.#keep(new Date(this.decode(fields[0]) as number));
      case 'RegExp':
        return this.#keep(new RegExp(text, String(fields[1])));
      default:
        return this.#keep(decodeBytes(String(tag), text));
    }
  }

  #keep<T extends object>(object: T): T {
    this.#objects.push(object);
    return object;
  }

  #fill<T extends object>(target: T, fields: Stored[], add: (target: T, key: unknown, item: unknown) => void): T {
    this.#keep(target);
    for (let at = 0; at < fields.length; at += 2) add(target, this.decode(fields[at]), this.decode(fields[at + 1]));
    return target;
  }
}

/** Not by assignment, to which `__proto__` is no ordinary name. */
function define(object: object, key: unknown, value: unknown, { enumerable }: { enumerable: boolean }): void {
  Object.defineProperty(object, String(key), { value, enumerable, writable: true, configurable: true });
}

function decodeBytes(tag: string, base64: string): object {
  // A copy, so that the value does not carry Node's shared pool with it.
  const { buffer } = new Uint8Array(Buffer.from(base64, 'base64'));
  if (tag === 'ArrayBuffer') return buffer;
  if (tag === 'Buffer') return Buffer.from(buffer);
  const View = VIEWS.get(tag);
  if (!View) throw new PlugwardError('ERR_FORMAT', `The stored value holds a ${tag}, which this Plugward cannot read.`);
  return new View(buffer);
}
