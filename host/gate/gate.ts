import { isPromise } from 'node:util/types';
import { hideDetail, PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { isError } from '../../sandbox/wire/errors.ts';
import type { Log } from '../common/logger.ts';
import type { BuiltInCapability, Operation } from './capability.ts';
import { CORE_OPERATIONS } from './core-operations.ts';
import type { Guard } from './guard.ts';
import type { Request } from './request.ts';

interface Route {
  readonly operation: Operation;
  readonly isQueued: boolean;
  /** The core's operations pass on what other plugins and the application threw. */
  readonly isCore: boolean;
}

/** Every effect that a plugin has on the world passes here. */
export class Gate {
  readonly guard: Guard;
  readonly #routes = new Map<string, Route>();
  readonly #logger: Log;

  constructor(capabilities: readonly BuiltInCapability[], guard: Guard, logger: Log) {
    this.guard = guard;
    this.#logger = logger;
    for (const capability of [CORE_OPERATIONS, ...capabilities]) {
      for (const [name, operation] of Object.entries(capability.operations)) {
        this.#routes.set(name, { operation, isQueued: !capability.waits, isCore: capability === CORE_OPERATIONS });
      }
    }
  }

  get operations(): string[] {
    return [...this.#routes.keys()];
  }

  isQueued(operation: string): boolean {
    return this.#routes.get(operation)?.isQueued ?? false;
  }

  /** Validates, makes canonical, demands, audits, and acts on that same canonical value. */
  async pass(request: Request, args: unknown): Promise<unknown> {
    const route = this.#routes.get(request.operation);
    if (!route) throw new TypeError(`There is no operation "${printableLine(request.operation, 100)}"`);
    try {
      const checked = route.operation.args.safeParse(args);
      if (!checked.success) throw invalidArguments(request.operation, checked.error.issues[0]);
      // No needless await: what runs at once is counted in the plugin's slice of the event loop.
      const planned = route.operation.plan(request, ...checked.data);
      const plan = isPromise(planned) ? await planned : planned;
      request.requester.throwIfStopped();
      if (plan.demand) request.demand(plan.demand, plan.shown, plan.whole);
      return await plan.act();
    } catch (error) {
      throw route.isCore ? error : this.#fitForPlugin(error, request);
    }
  }

  /** An unforeseen error may name the host's paths: the application gets it whole, the plugin only its code. */
  #fitForPlugin(error: unknown, { operation, plugin, stopped }: Request): unknown {
    if (error instanceof PlugwardError || (isError(error) && /^(Type|Range)Error$/.test(error.name))) return error;
    if (!stopped.aborted) this.#logger.error({ err: error, plugin: plugin.name, operation }, 'An operation failed');
    const { code } = Object(error);
    const known = typeof code === 'string' ? code : 'ERR_HOST';
    const problem = `${known}: ${operation} failed in the host`;
    const why = printableLine(isError(error) ? String(error.message) : 'see the cause');
    return hideDetail(new PlugwardError(known, `${problem}: ${why}`, { cause: error }), problem);
  }
}

function invalidArguments(operation: string, issue: { path: PropertyKey[]; message: string } | undefined): TypeError {
  const [index, ...keys] = issue?.path ?? [];
  const place = index === undefined ? 'arguments' : [`argument ${Number(index) + 1}`, ...keys.map(String)].join('.');
  const message = printableLine(`${operation}: ${place}: ${issue?.message}`);
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_TYPE' });
}
