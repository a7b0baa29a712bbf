import { AsyncResource } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import stream from 'node:stream';
import { PlugwardError } from '../../policy/text/errors.ts';
import type { Platform } from '../../sandbox/wire/references/endpoint.ts';

/** Those that applications extend most, which are known also where Node's sources cannot be had. */
const USUAL_PROTOTYPES = new Set<object>(
  [EventEmitter, EventTarget, stream.Stream, stream.Readable, stream.Writable, stream.Duplex, stream.Transform].map(
    ({ prototype }) => prototype,
  ),
);

let sources: string[] | undefined;

function nodeSources(): string[] {
  try {
    const natives = (process as unknown as { binding(name: string): object }).binding('natives');
    return Object.values(natives).filter((source) => typeof source === 'string');
  } catch {
    return [];
  }
}

/** Node does not export all its classes, and marks none. But the text of their functions is that of its own sources. */
function isNodePrototype(prototype: object): boolean {
  if (USUAL_PROTOTYPES.has(prototype)) return true;
  const texts = Object.values(Object.getOwnPropertyDescriptors(prototype)).flatMap(({ value }) =>
    typeof value === 'function' ? Function.prototype.toString.call(value) : [],
  );
  // The longest, since a short one may be anybody's.
  const longest = texts.reduce((a, b) => (b.length > a.length ? b : a), '');
  if (longest.length < 60) return false;
  sources ??= nodeSources();
  return sources.some((source) => source.includes(longest));
}

/** The application's side of references. */
export const platform: Platform = {
  nodeStreams: () => stream,
  bind: (fn) => AsyncResource.bind(fn),
  expired: (message) => new PlugwardError('ERR_EXPIRED', message),
  isNodePrototype,
};
