import { type DecodeOptions, decode, type FunctionMaker } from '../../wire/decode.ts';
import { type EncodeOptions, encode } from '../../wire/encode.ts';
import { blankError, fillError, framesOf, setStack } from '../../wire/errors.ts';
import type { GuestSettings } from '../../wire/messages.ts';
import type { Callable, Encoded } from '../../wire/tokens.ts';
import { requireModule } from './modules.ts';

/** Filled in by the first message. */
export const settings: GuestSettings = { name: '', version: '', maxBytes: Number.POSITIVE_INFINITY, timers: 0 };

export const ERROR_NAMES = [
  'SecurityException',
  'PolicyException',
  'ManifestException',
  'SignatureException',
  'IsolatedStorageException',
  'LimitException',
] as const;

const classes = new Map<string, ErrorConstructor>();
/** Throwing one of these back tells the host which of its own exceptions is meant. */
const receipts = new WeakMap<Error, number>();

export function errorClass(name: string): ErrorConstructor {
  let type = classes.get(name);
  if (!type) {
    type = Object.defineProperty(class extends Error {}, 'name', { value: name }) as ErrorConstructor;
    Object.defineProperty(type.prototype, 'name', { value: name, writable: true, configurable: true });
    classes.set(name, type);
  }
  return type;
}

/** `keys` picks what to take besides the parts that every error has. */
function errorOptions(keys: (error: Error) => string[]): EncodeOptions {
  return {
    get maxBytes(): number {
      return settings.maxBytes;
    },
    describeError(error) {
      const fields: Record<string, unknown> = { message: String(error.message), stack: String(error.stack) };
      for (const key of keys(error)) {
        const value = Reflect.get(error, key);
        if (value !== undefined && typeof value !== 'function') fields[key] = value;
      }
      return { name: String(error.name), receipt: receipts.get(error) ?? 0, fields };
    },
  };
}

const WHOLE_ERRORS = errorOptions((error) => ['code', 'cause', 'errors', ...Object.keys(error)]);
const BARE_ERRORS = errorOptions((error) => (error.cause instanceof Error ? ['code', 'cause'] : ['code']));

const DECODING: DecodeOptions = {
  maxBytes: Number.POSITIVE_INFINITY,
  beginError(name, receipt) {
    const error = ERROR_NAMES.includes(name as never) ? new (errorClass(name))() : blankError(name);
    if (receipt) receipts.set(error, receipt);
    const fill = (fields: Record<string, unknown>): void => {
      fillError(error, fields);
      setStack(error, framesOf(fields.stack));
    };
    return { error, fill };
  },
  toBuffer: (bytes) => requireModule<{ Buffer: { from(bytes: ArrayBuffer): Uint8Array } }>('buffer').Buffer.from(bytes),
};

export const encodeValue = (value: unknown, functions?: Callable[]): Encoded => encode(value, WHOLE_ERRORS, functions);

/** A property that cannot be copied must not hide the error itself. */
export function encodeThrown(thrown: unknown): Encoded {
  try {
    return encodeValue(thrown);
  } catch {
    return encode(thrown, BARE_ERRORS);
  }
}

export const decodeValue = (source: Encoded, makeFunction?: FunctionMaker): unknown =>
  decode(source, DECODING, makeFunction);
