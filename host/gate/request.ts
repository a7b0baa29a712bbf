import type { PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { RefusalReason } from '../../policy/walk/stack-walk.ts';
import type { Limits } from '../common/limits.ts';
import type { Caller, CallingDomain, Handles } from './capability.ts';
import { type Check, type Guard, refusalOf } from './guard.ts';
import type { Chain, GuardedPlugin, Invoker, OpenCall, Requester } from './interfaces.ts';

/** One request of one isolate. Everything in it is the host's own knowledge, but for which of its chains it chose. */
export class Request implements Caller, Invoker {
  readonly guard: Guard;
  readonly requester: Requester;
  readonly chain: Chain;
  readonly call: OpenCall | undefined;
  readonly operation: string;
  /** Holds on references that only pass through the host. They are let go once the answer has been sent. */
  readonly inTransit: { dispose(): void }[];

  constructor(
    guard: Guard,
    requester: Requester,
    { chain, call, operation, inTransit }: Pick<Request, 'chain' | 'call' | 'operation' | 'inTransit'>,
  ) {
    this.inTransit = inTransit;
    this.call = call;
    this.guard = guard;
    this.requester = requester;
    this.chain = chain;
    this.operation = operation;
  }

  get plugin(): GuardedPlugin {
    return this.chain.plugin;
  }

  get plugins(): GuardedPlugin[] {
    const plugins: GuardedPlugin[] = [];
    for (let frame: Chain | undefined = this.chain; frame; frame = frame.caller) plugins.push(frame.plugin);
    return plugins;
  }

  get domain(): CallingDomain {
    return this.plugin.domain;
  }

  get limits(): Limits {
    return this.plugin.limits;
  }

  get stopped(): AbortSignal {
    return this.requester.stopped;
  }

  get handles(): Handles {
    return this.requester.handles.under(this.chain);
  }

  isGranted(demanded: PermissionSet): boolean {
    return !this.whyRefused(demanded);
  }

  whyRefused(demanded: PermissionSet): RefusalReason | undefined {
    return refusalOf(this.#check(demanded))?.reason;
  }

  demand(demanded: PermissionSet, shown?: PermissionLiteral, whole?: Check['whole']): void {
    this.guard.enforce(this.#check(demanded, shown, whole));
  }

  refuse(demanded: PermissionSet, why: string, shown?: PermissionLiteral): never {
    return this.guard.refuse(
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

  #check(demanded: PermissionSet, shown?: PermissionLiteral, whole?: Check['whole']): Check {
    return { chain: this.chain, action: 'demand', operation: this.operation, demanded, shown, whole };
  }
}
