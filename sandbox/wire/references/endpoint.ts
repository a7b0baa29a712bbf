// What crosses by reference. Both sides use this folder; only the host's use of it is trusted.

export const MAX_METHODS = 1000;
export const MAX_METHOD_CHARS = 200;

/** How one side of a Node stream treats its chunks. A web stream has the side, and neither setting. */
export interface StreamSide {
  readonly objectMode?: boolean | undefined;
  readonly encoding?: string | undefined;
}

/** All that the receiver is told of a reference. */
export interface Shape {
  /** A `callback` ends with its call unless it is kept. All other kinds last until they are released. */
  readonly kind: 'callback' | 'function' | 'object' | 'iterable' | 'web-stream' | 'node-stream';
  /** Of an object. */
  readonly methods?: readonly string[] | undefined;
  readonly readable?: StreamSide | undefined;
  readonly writable?: StreamSide | undefined;
  /** What a plugin demands of those who call what it shares, as JSON. */
  readonly demand?: string | undefined;
  readonly linkDemand?: string | undefined;
}

export type Release = () => void;

/** The far end of a reference, on this side or another. */
export interface Endpoint {
  readonly shape: Shape;
  /** A function has one method, whose name is ''. */
  call(method: string, args: unknown[]): Promise<unknown>;
  /** Keeps it alive until the result is called. Throws ERR_EXPIRED if it is not alive now. */
  retain(): Release;
}

export const isStream = ({ kind }: Shape): boolean => kind === 'iterable' || kind.endsWith('-stream');

export function methodsOfShape({ kind, methods = [], readable, writable }: Shape): readonly string[] {
  if (kind === 'callback' || kind === 'function') return [''];
  if (kind === 'object') return methods;
  if (kind === 'iterable') return ['next', 'return', 'throw'];
  return [...(readable ? ['next', 'return'] : []), ...(writable ? ['write', 'close', 'abort'] : [])];
}

/** Awaiting, printing or serialising a reference must not turn into a call. */
export const isOfferable = (name: string): boolean =>
  name.length <= MAX_METHOD_CHARS && !/^(_|then$|toJSON$|$)/.test(name) && !(name in Object.prototype);

/** What differs between the host and a guest. */
export interface Platform {
  nodeStreams(): typeof import('node:stream');
  /** Ties `fn` to the async context that is current. */
  bind(fn: () => void): () => void;
  /** An error with the code ERR_EXPIRED. */
  expired(message: string): Error;
  /** Whether a prototype that is written in JavaScript is one of Node's own. */
  isNodePrototype(prototype: object): boolean;
}

export const EXPIRED_CALLBACK =
  'A function that was passed as an argument can be called only until that call settles. To call it later, keep() it.';
export const DISPOSED = 'This reference has been disposed of.';
