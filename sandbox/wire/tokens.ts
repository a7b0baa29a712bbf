/**
 * A value travels as a flat run of JSON tokens, cut into lines, with its binary parts end to end in one ArrayBuffer.
 * Flat, so that it is read without recursion; in lines, so that the application can attend to other things between two.
 * A token is a JSON primitive, or an array that starts with one of these tags.
 */
export const Tag = {
  Undefined: 0,
  /** [tag, 'NaN' | 'Infinity' | '-Infinity' | '-0'] */
  OddNumber: 1,
  /** [tag, hex digits, negative] */
  BigInt: 2,
  /** [tag, how many objects came before the one meant] */
  Seen: 3,
  /** [tag, length], then the elements */
  Array: 4,
  /** [tag, count, length], then keys and values: an array with holes or named properties */
  KeyedArray: 5,
  /** [tag, count], then keys and values */
  Object: 6,
  Map: 7,
  Set: 8,
  /** [tag, milliseconds or null] */
  Date: 9,
  /** [tag, source, flags] */
  RegExp: 10,
  /** [tag, the token of a primitive] */
  Boxed: 11,
  /** [tag, class name, byte length] */
  Binary: 12,
  /** [tag, count, name, receipt], then keys and values */
  Error: 13,
  /** [tag, ...ReferenceToken], for a function, which does not count among the objects */
  Function: 14,
  /** [tag, ...ReferenceToken] */
  Reference: 15,
  /** [tag, count, class name], then keys and values */
  WebType: 16,
  /** [tag, byte length, type], and for a File its name and time */
  Blob: 17,
} as const;

/** A number in the sender's table with its shape, which a callback lacks; or a number in the receiver's own. */
export type ReferenceToken = [id: number, shape?: object | 'home'];

/** Lets a value hold references and the web's types. Without one, it is plain data alone. */
export interface ReferenceWriter {
  /** What errors call the value. */
  readonly name: string;
  /** Undefined for a value that does not cross by reference. `holder` is the object whose property it is. */
  write(value: object, holder: object | undefined): ReferenceToken | undefined;
}

/** `root` is the whole value, as far as it has been read. */
export type ReferenceReader = (id: number, shape: unknown, root: unknown) => unknown;

export const VIEW_CLASSES: ReadonlySet<string> = new Set([
  'DataView',
  ...['Int8', 'Uint8', 'Uint8Clamped', 'Int16', 'Uint16', 'Int32', 'Uint32'].map((type) => `${type}Array`),
  ...['Float16', 'Float32', 'Float64', 'BigInt64', 'BigUint64'].map((type) => `${type}Array`),
]);

export const MAX_DEPTH = 1000;
/** A longer string has a line to itself. No other token may be longer. */
export const LINE_CHARS = 64 * 1024;
/** Two full lines of characters that all need escaping still fit. */
export const MAX_LINE_CHARS = 16 * LINE_CHARS;
/** Each item costs the receiver memory however short its token is, so items count against the size limit too. */
export const ITEM_BYTES = 8;
export const OBJECT_BYTES = 32;

export const MAX_ERROR_FIELDS = 1000;
/** Of the encoder and the decoder, so that whoever drives them can look at the clock often. */
export const TOKENS_PER_STEP = 64;

export interface Encoded {
  text: string;
  bytes?: ArrayBuffer | undefined;
}

export type Callable = (...args: never[]) => unknown;

export type ValueLimit = 'size' | 'depth' | 'pattern' | 'time';

export class ValueLimitError extends RangeError {
  readonly limit: ValueLimit;

  constructor(limit: ValueLimit) {
    super(`A value is past the ${limit} limit`);
    this.limit = limit;
  }
}

export class DataCloneError extends TypeError {
  override readonly name = 'DataCloneError';
  readonly code = 'ERR_NOT_CLONEABLE';
}
