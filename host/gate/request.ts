import type { PermissionLiteral, PermissionSet } from '../../policy/permission-set.ts';
import type { Limits } from '../limits.ts';
import type { Assembly } from '../runtime/assembly.ts';
import type { Instance } from '../runtime/instance.ts';
import type { Caller, CallingDomain, Handles } from './capability.ts';
import type { Chain } from './chains.ts';
import { type Check, enforce, refusalOf, refuse } from './guard.ts';

/** One request of one isolate. Everything in it is the host's own knowledge, but for which of its chains it chose. */
export class Request implements Caller {
  readonly instance: Instance;
  readonly chain: Chain;
  readonly operation: string;

  constructor(instance: Instance, chain: Chain, operation: string) {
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
    return this.instance.handles;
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
    const releases = [this.instance.holdDeadlines()];
    for (let frame = this.chain.caller; frame; frame = frame.caller) releases.push(frame.plugin.holdDeadlines());
    try {
      return await answer();
    } finally {
      for (const release of releases) release();
    }
  }

  #check(demanded: PermissionSet, shown?: PermissionLiteral): Check {
    return { chain: this.chain, action: 'demand', operation: this.operation, demanded, shown };
  }
}
