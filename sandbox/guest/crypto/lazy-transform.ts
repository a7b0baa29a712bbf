import type { Transform } from 'node:stream';
import { runtime } from '../runtime.ts';

const STATE = ['_readableState', '_writableState'];
const MEMBERS = [
  ...['on', 'once', 'addListener', 'prependListener', 'emit', 'removeListener', 'off', 'readable', 'writable'],
  ...['write', 'end', 'read', 'pipe', 'resume', 'pause', 'destroy', 'setEncoding', 'toArray', Symbol.asyncIterator],
];

export const STREAM_OPTIONS: unique symbol = Symbol('options');

/** Hashes and ciphers are streams, but are seldom used so: `stream` loads only when one of its members is wanted. */
export class LazyTransform {
  declare push: Transform['push'];
  declare [STREAM_OPTIONS]: unknown;
}

const transformClass = (): typeof Transform => runtime.require<typeof import('node:stream')>('stream').Transform;

function inherit(): void {
  for (const name of MEMBERS) Reflect.deleteProperty(LazyTransform.prototype, name);
  Object.setPrototypeOf(LazyTransform.prototype, transformClass().prototype);
}

for (const name of MEMBERS) {
  Object.defineProperty(LazyTransform.prototype, name, {
    configurable: true,
    get() {
      inherit();
      return this[name];
    },
  });
}

for (const name of STATE) {
  Object.defineProperty(LazyTransform.prototype, name, {
    get() {
      inherit();
      for (const state of STATE) this[state] = undefined;
      Reflect.apply(transformClass(), this, [this[STREAM_OPTIONS]]);
      this._writableState.decodeStrings = false;
      return this[name];
    },
    set(value) {
      Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true });
    },
  });
}
