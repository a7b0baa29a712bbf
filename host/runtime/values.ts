import { basename } from 'node:path';
import { LRUCache } from 'lru-cache';
import { messageForPlugins, PlugwardError } from '../../policy/text/errors.ts';
import { SecurityException } from '../../policy/walk/security-exception.ts';
import { type DecodeOptions, Decoder, type ErrorUnderway } from '../../sandbox/wire/decode.ts';
import { type EncodeOptions, Encoder, type ErrorDescription, encode } from '../../sandbox/wire/encode.ts';
import { blankError, fillError, framesOf, isError, setStack } from '../../sandbox/wire/errors.ts';
import { THROWN } from '../../sandbox/wire/references/outbound.ts';
import { type Encoded, type ReferenceWriter, ValueLimitError } from '../../sandbox/wire/tokens.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { type Limits, MEGABYTE, valueTooLarge } from '../common/limits.ts';
import { APP_ROOT } from '../common/paths/bind-path.ts';
import { applicationRealm } from '../common/realm.ts';
import { andThen, attempt, type MaybePromise, Slices } from '../common/slices.ts';
import { type Arrival, disposeAll, type References } from './references.ts';
import { sourceFrames } from './source-frames.ts';

/** So that a file of exactly the limit fits with what is said about it. */
const ENVELOPE_BYTES = 16 * 1024;
const RELAYED_FROM_BYTES = 256 * 1024;
const RECEIPT_BYTES = 16 * MEGABYTE;

/** Errors whose stack holds only frames of plugins. */
const withPluginStack = new WeakSet<Error>();
/** Errors that plugins made, and so hold nothing of the host's. */
const madeByPlugins = new WeakSet<Error>();

/** Large values on their way from one plugin to another. Nobody changes them, so they can be copied in slices. */
const relayed = new WeakSet<object>();

export function markRelayed(value: unknown, itemBytes: number): void {
  if (itemBytes > RELAYED_FROM_BYTES && typeof value === 'object' && value !== null) relayed.add(value);
}

export const hasPluginStack = (error: Error): boolean => withPluginStack.has(error);
export const isFromPlugin = (error: Error): boolean => madeByPlugins.has(error);

const pick = (error: Error, keys: readonly string[]): Record<string, unknown> =>
  Object.fromEntries(keys.map((key) => [key, Reflect.get(error, key)]).filter(([, value]) => value !== undefined));

interface Recipient {
  readonly limits: Limits;
  /** Unknown while arguments are copied for a script that is yet to be bundled. */
  readonly bundle?: Bundle;
  readonly instance?: { throwIfStopped(): void } | undefined;
}

/** Copies values to and from one plugin, and decides what of an error each side gets to see. */
export class Values implements EncodeOptions, DecodeOptions {
  readonly maxBytes: number;
  readonly #plugin: Recipient;
  readonly #appBase: string;
  /** The host's own exceptions that this plugin was given. Only these can come back as what they are. */
  #receipts: LRUCache<number, Error> | undefined;
  #lastReceipt = 0;
  readonly #slices = new Slices();

  constructor(plugin: Recipient, appBase: string) {
    this.#appBase = appBase;
    this.#plugin = plugin;
    this.maxBytes = plugin.limits.valueMb * MEGABYTE + ENVELOPE_BYTES;
  }

  /** At once, unless the value holds a Blob, or it or one of the arguments in it is being relayed. */
  encode(value: unknown, references?: ReferenceWriter): MaybePromise<Encoded> {
    const parts = references?.name === 'arguments' ? [value, ...(value as unknown[])] : [value];
    if (!parts.some((part) => relayed.has(part as object))) return this.#limited(() => encode(value, this, references));
    const encoder = new Encoder(value, this, references);
    return andThen(
      this.#inSlices(() => encoder.step()),
      () => this.#limited(() => encoder.finish()),
    );
  }

  /** Never throws: what cannot be copied of an error is left out. `isRich` lets it hold the web's types. */
  encodeThrown(thrown: unknown, isRich: boolean): MaybePromise<Encoded> {
    const bare = (failure: unknown): Encoded => {
      const error = [thrown, failure, new TypeError('It cannot be copied')].find((one) => isError(one)) as Error;
      const { name, fields } = this.describeError(error);
      const code = typeof fields.code === 'string' ? fields.code : undefined;
      return encode(Object.assign(blankError(name), { message: String(fields.message).slice(0, 10_000), code }), this);
    };
    return attempt(() => this.#limited(() => encode(thrown, this, isRich ? THROWN : undefined)), bare);
  }

  /** With `into`, the value may hold references. If it cannot be read whole, those are let go. */
  decode(source: Encoded, into?: [References, Arrival]): MaybePromise<{ value: unknown; itemBytes: number }> {
    const [references, arrival] = into ?? [];
    const read = (): MaybePromise<{ value: unknown; itemBytes: number }> => {
      const decoder = this.#limited(
        () =>
          new Decoder(source, this, arrival && references?.read.bind(references, arrival), into && applicationRealm()),
      );
      return andThen(
        this.#inSlices(() => decoder.step()),
        () => {
          if (arrival?.handles.length) references?.checkCount();
          return { value: decoder.value, itemBytes: decoder.itemBytes };
        },
      );
    };
    return attempt(read, (error) => {
      disposeAll(arrival?.handles ?? []);
      throw error;
    });
  }

  describeError(error: Error): ErrorDescription {
    const plain = messageForPlugins(error);
    const fields = pick(error, plain === undefined ? ['code', 'cause', 'errors'] : ['code']);
    fields.message = plain ?? String(error.message);
    if (withPluginStack.has(error)) {
      // A stack starts with the message.
      fields.stack =
        plain === undefined ? error.stack : [`${error.name}: ${plain}`, ...framesOf(error.stack)].join('\n');
    }
    if (madeByPlugins.has(error)) return { name: String(error.name), receipt: 0, fields: { ...error, ...fields } };
    if (!(error instanceof PlugwardError)) {
      return { name: String(error.name), receipt: 0, fields: { ...fields, message: this.#withoutHostPaths(error) } };
    }
    const details =
      error instanceof SecurityException ? error.fieldsForPlugins() : pick(error, ['errno', 'syscall', 'path', 'dest']);
    // A plain PlugwardError stands for one of Node's, such as ENOENT, and has no class to keep.
    const receipt = error.constructor === PlugwardError && plain === undefined ? 0 : this.#keep(error, details);
    return { name: error.name, receipt, fields: { ...fields, ...details } };
  }

  beginError(name: string, receipt: number): ErrorUnderway {
    const original = this.#receipts?.get(receipt);
    const error = original ?? blankError(name, applicationRealm());
    if (!original) madeByPlugins.add(error);
    const fill = (fields: Record<string, unknown>): void => {
      if (!original) fillError(error, fields);
      const { bundle } = this.#plugin;
      setStack(error, bundle ? sourceFrames(framesOf(fields.stack), bundle) : []);
      withPluginStack.add(error);
    };
    return { error, fill };
  }

  toBuffer(bytes: ArrayBuffer): Uint8Array {
    return Buffer.from(bytes);
  }

  #keep(error: Error, details: object): number {
    this.#receipts ??= new LRUCache({ maxSize: RECEIPT_BYTES });
    const size = 1024 + 4 * (error.message.length + JSON.stringify(details).length);
    this.#receipts.set(++this.#lastReceipt, error, { size });
    return this.#lastReceipt;
  }

  #withoutHostPaths(error: Error): string {
    const appBase = this.#appBase;
    const paths = Object.values(pick(error, ['path', 'dest'])).filter(
      (path) => typeof path === 'string' && path !== '',
    );
    const message = paths.reduce<string>(
      (text, path) => text.replaceAll(`${path}`, () => basename(`${path}`)),
      String(error.message),
    );
    // Node words these itself, with the paths of modules.
    if (/^(ERR_|MODULE_NOT_FOUND)/.test(String(Reflect.get(error, 'code')))) {
      return message.replace(/(?<=^|[\s'"])(?:file:\/\/|[A-Z]:)?[\\/][^\s'"]*[\\/]/g, '');
    }
    return appBase.length > 3 ? message.replaceAll(appBase, APP_ROOT) : message;
  }

  /** The size of a value does not bound its time: the keys of a Set can be chosen to collide. */
  #inSlices(step: () => boolean): MaybePromise<void> {
    const { instance, limits } = this.#plugin;
    let spentMs = 0;
    return this.#slices.repeat(() => {
      const started = performance.now();
      if (!this.#limited(step)) return false;
      instance?.throwIfStopped();
      spentMs += performance.now() - started;
      if (spentMs > limits.timeoutMs) throw valueTooLarge('time', limits);
      return true;
    });
  }

  #limited<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw error instanceof ValueLimitError ? valueTooLarge(error.limit, this.#plugin.limits) : error;
    }
  }
}
