// What the holder of a reference has in hand.
import { typeOf } from '../errors.ts';
import { DISPOSED, type Endpoint, isStream, type Platform, type Release } from './endpoint.ts';
import { streamStub } from './stream-stubs.ts';

const handles = new WeakMap<object, Handle>();
let forgotten: FinalizationRegistry<Release[]> | undefined;

function releaseAll(releases: Release[]): void {
  for (const release of releases.splice(0)) release();
}

/** One holder's claim on an endpoint. */
export class Handle {
  readonly endpoint: Endpoint;
  readonly stub: object;
  /** Whether it has been called. */
  isUsed = false;
  isDisposed = false;
  readonly #platform: Platform;
  readonly #revoke: (() => void) | undefined;
  readonly #releases: Release[] = [];

  /** `revoke` is for the owner's own handle, whose disposal ends all others. */
  constructor(endpoint: Endpoint, platform: Platform, revoke?: () => void) {
    this.#revoke = revoke;
    this.endpoint = endpoint;
    this.#platform = platform;
    if (endpoint.shape.kind !== 'callback') this.keep();
    const value = (): void => this.dispose();
    this.stub = Object.defineProperty(this.#makeStub(), Symbol.dispose, { value, configurable: true });
    handles.set(this.stub, this);
  }

  get isKept(): boolean {
    return this.#releases.length > 0;
  }

  throwIfDisposed(): void {
    if (this.isDisposed) throw this.#platform.expired(DISPOSED);
  }

  call(method: string, args: unknown[]): Promise<unknown> {
    this.isUsed = true;
    if (!this.isDisposed) return this.endpoint.call(method, args);
    const refused = Promise.reject(this.#platform.expired(DISPOSED));
    // An emitter does not await its listeners.
    refused.catch(() => {});
    return refused;
  }

  /** Each `keep` needs its `dispose`. */
  keep(): void {
    if (this.#releases.push(this.endpoint.retain()) === 1 && !this.#revoke) {
      forgotten ??= new FinalizationRegistry(releaseAll);
      forgotten.register(this, this.#releases, this.#releases);
    }
    this.isDisposed = false;
  }

  dispose(): void {
    this.#releases.pop()?.();
    if (this.isKept) return;
    this.isDisposed = true;
    forgotten?.unregister(this.#releases);
    this.#revoke?.();
  }

  #makeStub(): object {
    const { shape } = this.endpoint;
    const method =
      (name: string) =>
      (...args: unknown[]): Promise<unknown> =>
        this.call(name, args);
    if (isStream(shape)) return streamStub(this, shape, this.#platform);
    return shape.methods ? Object.fromEntries(shape.methods.map((name) => [name, method(name)])) : method('');
  }
}

export const handleOf = (value: object): Handle | undefined => handles.get(value);

/** The callbacks in a value, at any depth. */
function callbacksIn(value: object): Handle[] {
  const found: Handle[] = [];
  const seen = new Set<unknown>([value]);
  for (const item of seen) {
    if (Object(item) !== item || ArrayBuffer.isView(item)) continue;
    const handle = handleOf(item as object);
    if (handle?.endpoint.shape.kind === 'callback') found.push(handle);
    if (handle) continue;
    const isCollection = ['Map', 'Set'].includes(typeOf(item));
    for (const part of isCollection ? (item as Iterable<unknown>) : Object.values(item as object)) seen.add(part);
  }
  return found;
}

/** Lets a callback, or each in an object, outlive the call that passed it. Gives its argument, which can now be disposed of. */
export function keep<T extends object>(value: T): T & Disposable {
  if (Object(value) !== value) throw new TypeError('keep() takes a function, or an object that holds some.');
  const callbacks = callbacksIn(value);
  const kept: Handle[] = [];
  const dispose = (): void => {
    for (const handle of kept.splice(0)) handle.dispose();
  };
  try {
    for (const handle of callbacks) {
      handle.keep();
      kept.push(handle);
    }
  } catch (error) {
    dispose();
    throw error;
  }
  // So that the same code takes a function of this side's own.
  if (!(Symbol.dispose in value)) Reflect.defineProperty(value, Symbol.dispose, { value: dispose, configurable: true });
  return value as T & Disposable;
}
