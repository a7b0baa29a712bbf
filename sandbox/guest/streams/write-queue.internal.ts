import { type Caller, currentCaller } from '../helpers/caller.ts';
import { runtime } from '../runtime.ts';

// The build hooks these into readable-stream's Writable (sandbox/build/adapt-packages.ts).

const writers = new WeakMap<object, Caller>();

export function remember(work: object): void {
  writers.set(work, currentCaller());
}

export function enqueued<T extends { callback: () => void }>(entry: T): T {
  remember(entry);
  entry.callback = runtime.bind(entry.callback);
  return entry;
}

export function asWriterOf(work: object, action: () => void): void {
  const writer = writers.get(work);
  if (writer) writer.run(action);
  else action();
}

/** A batch is written under one chain, so only one caller's writes may be batched. */
export function haveOneWriter(entries: object[], first: number): boolean {
  const identityAt = (at: number): unknown => writers.get(entries[at] as object)?.identity;
  for (let at = first + 1; at < entries.length; at++) if (identityAt(at) !== identityAt(first)) return false;
  return true;
}
