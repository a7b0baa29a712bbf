import type { Callable, ReferenceToken, ReferenceWriter } from '../tokens.ts';
import { type Endpoint, isStream, type Platform, type Shape } from './endpoint.ts';
import { callbackEndpoint } from './local.ts';
import { streamEndpoint } from './sources.ts';
import { type Handle, handleOf } from './stubs.ts';
import type { Sent } from './tables.ts';

/** What the sender knows of the receiver. */
export interface Route {
  readonly platform: Platform;
  /** The receiver's own number for it, where a reference is to go back to the receiver's table. */
  homeOf(handle: Handle): number | undefined;
  /** Whether another side's callback, or its stream that nobody has read from, is passed on as it is. */
  readonly passesOn: boolean;
  shapeOf(endpoint: Endpoint): Shape;
}

/** What is thrown holds no references, but may hold the web's types. */
export const THROWN: ReferenceWriter = { name: 'error', write: () => undefined };

let lastId = 0;
/** One function has one number, so that the receiver of `on(handler)` and `off(handler)` can tell. */
const callbackIds = new WeakMap<object, number>();

/** Finds the references in one value as it is encoded. They enter a table only when the value is sent. */
export class Outbound implements ReferenceWriter {
  readonly name: 'arguments' | 'result';
  readonly sent: Sent[] = [];
  /** Whether the value names an entry of the receiver's own table. */
  goesHome = false;
  readonly #route: Route;

  constructor(name: 'arguments' | 'result', route: Route) {
    this.name = name;
    this.#route = route;
  }

  write(value: object, holder: object | undefined): ReferenceToken | undefined {
    const handle = handleOf(value);
    const isExplicit = handle && (handle.endpoint.shape.kind === 'object' || handle.endpoint.shape.kind === 'function');
    if (isExplicit) return this.#passOn(handle);
    if (typeof value === 'function') return this.#callback(value as Callable, holder, handle);
    if (handle && this.#route.passesOn && !handle.isUsed) return this.#passOn(handle);
    const stream = streamEndpoint(value, this.#route.platform);
    return stream && this.#add(stream);
  }

  /** For a value that is not sent after all. */
  abandon(): void {
    for (const { release } of this.sent.splice(0)) release?.();
  }

  #callback(fn: Callable, holder: object | undefined, handle: Handle | undefined): ReferenceToken | undefined {
    const passed = this.#route.passesOn ? handle?.endpoint : undefined;
    if (this.name === 'result') {
      return handle?.isKept ? this.#add(passed ?? callbackEndpoint(fn, undefined), { kind: 'function' }) : undefined;
    }
    if (passed) handle?.throwIfDisposed();
    const key = passed ?? (holder ? undefined : fn);
    const id = (key && callbackIds.get(key)) ?? ++lastId;
    if (key) callbackIds.set(key, id);
    this.sent.push({ id, endpoint: passed ?? callbackEndpoint(fn, holder), release: undefined });
    return [id];
  }

  #passOn(handle: Handle): ReferenceToken {
    handle.throwIfDisposed();
    const home = this.#route.homeOf(handle);
    this.goesHome ||= home !== undefined;
    if (home !== undefined) return [home, 'home'];
    const token = this.#add(handle.endpoint);
    // A stream has one reader.
    if (isStream(handle.endpoint.shape)) handle.dispose();
    return token;
  }

  #add(endpoint: Endpoint, shape = this.#route.shapeOf(endpoint)): ReferenceToken {
    this.sent.push({ id: ++lastId, endpoint, release: endpoint.retain() });
    return [lastId, shape];
  }
}
