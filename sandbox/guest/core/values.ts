import { type DecodeOptions, decode } from '../../wire/decode.ts';
import { type EncodeOptions, encode } from '../../wire/encode.ts';
import { blankError, fillError, framesOf, setStack } from '../../wire/errors.ts';
import type { GuestSettings } from '../../wire/messages.ts';
import { type Encoded, MAX_ERROR_FIELDS, type ReferenceReader, type ReferenceWriter } from '../../wire/tokens.ts';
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

const PARTS = ['code', 'cause', 'errors'];

/** `keys` picks what to take besides the message and the stack. The encoder leaves out what cannot be copied. */
function errorOptions(keys: (error: Error) => string[]): EncodeOptions {
  return {
    get maxBytes(): number {
      return settings.maxBytes;
    },
    describeError(error) {
      const fields: Record<string, unknown> = { message: String(error.message), stack: String(error.stack) };
      for (const key of keys(error)) {
        try {
          const value = Reflect.get(error, key);
          if (value !== undefined) fields[key] = value;
        } catch {
          // A getter that throws has nothing to copy.
        }
      }
      return { name: String(error.name), receipt: receipts.get(error) ?? 0, fields };
    },
  };
}

const keysOf = (error: Error): string[] => [...new Set([...PARTS, ...Object.keys(error)])];

const WHOLE_ERRORS = errorOptions(keysOf);
const BARE_ERRORS = errorOptions((error) => (error.cause instanceof Error ? ['code', 'cause'] : ['code']));
/** For an error that is past a limit: the properties that are well within it on their own. */
const SMALL_PARTS = errorOptions((error) => {
  const keys = keysOf(error).slice(0, MAX_ERROR_FIELDS - 2);
  const share = { ...BARE_ERRORS, maxBytes: settings.maxBytes / (keys.length + 1) };
  return keys.filter((key) => {
    try {
      return encode(Object.assign(new Error(), { code: [Reflect.get(error, key)] }), share);
    } catch {
      return false;
    }
  });
});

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

export const encodeValue = (value: unknown): Encoded => encode(value, WHOLE_ERRORS);

/** For what passes between the parties of a call. A promise only if it holds a Blob. */
export const encodeWith = (value: unknown, references: ReferenceWriter, skip = 0): Encoded | Promise<Encoded> =>
  encode(value, WHOLE_ERRORS, references, skip);

/** A property that is too large must not hide the error itself. */
export function encodeThrown(thrown: unknown, references: ReferenceWriter): Encoded | Promise<Encoded> {
  for (const options of [WHOLE_ERRORS, SMALL_PARTS]) {
    try {
      return encode(thrown, options, references);
    } catch {
      // With less, next.
    }
  }
  return encode(thrown, BARE_ERRORS, references);
}

export const decodeValue = (source: Encoded, readReference?: ReferenceReader): unknown =>
  decode(source, DECODING, readReference);
