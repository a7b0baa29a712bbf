import type { PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { Limits } from '../common/limits.ts';
import type { Assembly } from '../runtime/assembly.ts';
import type { Instance } from '../runtime/instance.ts';
import type { Caller, CallingDomain, Handles } from './capability.ts';
import type { Chain, Invoker, OpenCall } from './chains.ts';
import { type Check, enforce, refusalOf, refuse } from './guard.ts';

/** One request of one isolate. Everything in it is the host's own knowledge, but for which of its chains it chose. */
export class Request implements Caller, Invoker {
  readonly instance: Instance;
  readonly chain: Chain;
  readonly call: OpenCall | undefined;
  readonly operation: string;

  constructor(instance: Instance, { chain, call }: Invoker, operation: string) {
    this.call = call;
    this.instance = instance;
    this.chain = chain;
    this.operation = operation;
  }

  get plugin(): Assembly {
    return this.chain.plugin;
  }

  get domain(): CallingDomain {
    return this.plugin.domain;
  }

  get limits(): Limits {
    return this.plugin.limits;
  }

  get stopped(): AbortSignal {
    return this.instance.stopped;
  }

  get handles(): Handles {
    return this.instance.handles.under(this.chain);
  }

  isGranted(demanded: PermissionSet): boolean {
    return !refusalOf(this.#check(demanded));
  }

  demand(demanded: PermissionSet, shown?: PermissionLiteral): void {
    enforce(this.#check(demanded, shown));
  }

  refuse(demanded: PermissionSet, why: string, shown?: PermissionLiteral): never {
    refuse(
      { ...this.#check(demanded, shown), advice: why },
      { frame: this.chain, reason: 'forbidden', failed: demanded },
    );
  }

  async waitForPerson<T>(answer: () => Promise<T>): Promise<T> {
    this.call?.hold();
    try {
      return await answer();
    } finally {
      this.call?.release();
    }
  }

  #check(demanded: PermissionSet, shown?: PermissionLiteral): Check {
    return { chain: this.chain, action: 'demand', operation: this.operation, demanded, shown };
  }
}
