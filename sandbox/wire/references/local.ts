import type { Callable } from '../tokens.ts';
import { DISPOSED, type Endpoint, MAX_METHODS, type Platform, type Release, type Shape } from './endpoint.ts';
import { offeredMethods } from './methods.ts';
import { Handle } from './stubs.ts';

const NOTHING_TO_RELEASE: Release = () => {};

/** A function among the arguments of a call. One that is a property of an object keeps that as its `this`. */
export const callbackEndpoint = (fn: Callable, holder: object | undefined): Endpoint => ({
  shape: { kind: 'callback' },
  call: async (_, args) => Reflect.apply(fn, holder, args),
  retain: () => NOTHING_TO_RELEASE,
});

/** What `share` makes, on the side that owns the object. `Spec` is how that side holds a demand. */
export class Shared<Spec = unknown> implements Endpoint {
  readonly shape: Shape;
  readonly demands: { readonly demand?: Spec | undefined; readonly linkDemand?: Spec | undefined };
  readonly #platform: Platform;
  #target: object | undefined;

  constructor(target: unknown, demands: Shared<Spec>['demands'], platform: Platform) {
    if (Object(target) !== target) throw new TypeError('share() takes an object or a function.');
    const methods = typeof target === 'function' ? undefined : offeredMethods(target as object, platform);
    if (methods && methods.length > MAX_METHODS) {
      throw new RangeError(`A shared object may offer ${MAX_METHODS} methods, and this one has ${methods.length}.`);
    }
    this.shape = methods ? { kind: 'object', methods } : { kind: 'function' };
    this.demands = demands;
    this.#platform = platform;
    this.#target = target as object;
  }

  /** Throws once it has been revoked. */
  get target(): object {
    if (!this.#target) throw this.#platform.expired(DISPOSED);
    return this.#target;
  }

  async call(method: string, args: unknown[]): Promise<unknown> {
    const { target } = this;
    return method === ''
      ? Reflect.apply(target as Callable, undefined, args)
      : Reflect.apply(Reflect.get(target, method), target, args);
  }

  retain(): Release {
    return this.target && NOTHING_TO_RELEASE;
  }

  /** What `share` gives. Disposing of it ends every reference that was made from it, whoever holds that. */
  toStub(): object {
    return new Handle(this, this.#platform, () => {
      this.#target = undefined;
    }).stub;
  }
}
