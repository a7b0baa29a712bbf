import { isPromise } from 'node:util/types';
import { ManifestException, PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { didYouMean } from '../../policy/text/suggest.ts';
import { STALL_MS } from '../common/deadline.ts';
import { ambientInvoker } from './chains.ts';
import type { HostFunction } from './host-functions.ts';
import type { Invocation, OpenCall } from './interfaces.ts';
import type { Request } from './request.ts';

export function missingExport(owner: string, name: string, names: Iterable<string>): PlugwardError {
  const known = [...names].slice(0, 1000);
  const list = printableLine(known.join(', '), 300) || 'none';
  const message = `${owner} has no function "${printableLine(name, 100)}".${didYouMean(name, known)} It has: ${list}.`;
  return new PlugwardError('ERR_NO_EXPORT', message);
}

/** Deadlines pass over the time for which the application is blocked, but not where a plugin had it block. */
export function chargedTo<T>(call: OpenCall | undefined, work: () => T): T {
  const started = performance.now();
  try {
    return work();
  } finally {
    const tookMs = performance.now() - started;
    if (tookMs > STALL_MS) call?.charge(tookMs);
  }
}

/** From inside a capability the chain goes on, but it is the application that links. */
export function applicationCalls(): Invocation {
  const invoker = ambientInvoker.getStore();
  return { caller: invoker?.chain, waiting: [invoker?.call], linkers: [], isDirect: !invoker };
}

export const pluginCalls = ({ chain, call, inTransit }: Request): Invocation => ({
  caller: chain,
  waiting: [call],
  linkers: [chain],
  relay: inTransit,
});

/** The range in which a plugin links to another of this name. Undefined where the name can only be a capability's. */
export const linkRange = ({ manifest }: Request['plugin'], target: string): string | undefined =>
  manifest.uses[target] ?? manifest.extends[target];

export function callLinked(request: Request, target: string, member: string, args: unknown[]): Promise<unknown> {
  const { plugin } = request;
  const range = linkRange(plugin, target);
  if (range !== undefined) return plugin.domain.find(target, range, plugin).invoke(member, args, pluginCalls(request));

  const { capabilities } = plugin;
  const functions = Object.hasOwn(capabilities, target) ? capabilities[target] : undefined;
  if (!functions) {
    const hint = didYouMean(target, [...Object.keys(plugin.manifest.uses), ...Object.keys(capabilities)]);
    throw new ManifestException(
      `Plugin "${plugin.name}" cannot link to "${printableLine(target, 100)}": the host has no such capability, and the ` +
        `manifest's "uses" does not name it.${hint || ' If it is a plugin, add it there.'}`,
    );
  }
  const fn = Object.hasOwn(functions, member) ? functions[member] : undefined;
  if (!fn) throw missingExport(`The capability "${target}"`, member, Object.keys(functions));
  return ambientInvoker.run(request, callHost, request, `${target}.${member}`, fn, args);
}

export async function callHost(
  request: Request,
  operation: string,
  fn: HostFunction,
  args: unknown[],
): Promise<unknown> {
  const { guard, chain, call } = request;
  const { specs } = guard;
  const { linkDemand, demand = {} } = fn;
  if (linkDemand !== undefined) {
    guard.enforceOnce(fn, chain, () => {
      const spelled = specs.parse(linkDemand);
      const demanded = specs.bind(spelled, chain.plugin.folder, 'check');
      // A demand that is a function is the application's code, and does not run for a caller that is refused.
      const next = typeof demand === 'function' ? {} : demand;
      const whole = () => demanded.union(specs.bind(specs.parse(next), chain.plugin.folder, 'check'));
      return { action: 'linkDemand', operation, demanded, shown: specs.shown(spelled), whole };
    });
  }
  const spelled = specs.parse(typeof demand === 'function' ? await demand(...args) : demand);
  const binding = chain.plugin.binder.bind(spelled, 'check');
  const demanded = isPromise(binding) ? await binding : binding;
  guard.enforce({ chain, action: 'demand', operation, demanded, shown: specs.shown(spelled) });
  // The references among the arguments are the application's now.
  request.inTransit.length = 0;
  return chargedTo(call, () => fn.run(...args));
}
