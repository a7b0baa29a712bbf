import { AsyncResource } from 'node:async_hooks';

/** The state of every AsyncLocalStorage at one moment. */
export type AsyncContext = AsyncResource;

export const captureContext = (): AsyncContext => new AsyncResource('Plugward', { requireManualDestroy: true });

/**
 * Node has no way to ask for an empty context, and this module may be imported while a request is being served. So what
 * the resource inherited is taken off it, which leaves its ids.
 */
const EMPTY = captureContext();
for (const key of Object.getOwnPropertySymbols(EMPTY)) {
  if (!key.description?.includes('async_id')) Reflect.deleteProperty(EMPTY, key);
}

/** With no `context`, `work` runs where every AsyncLocalStorage is empty, as must all that outlives one request. */
export function runInContext<T>(context: AsyncContext | undefined, work: () => T): T {
  // A copy, because before Node 24 `enterWith` writes to the resource that is running.
  return (context ?? EMPTY.runInAsyncScope(captureContext)).runInAsyncScope(work);
}

export const outsideContext = <T>(work: () => T): T => runInContext(undefined, work);
