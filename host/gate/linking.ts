import type { PermissionSpec } from '../../policy/permissions/permission-set.ts';
import { ManifestException, PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { didYouMean } from '../../policy/text/suggest.ts';
import type { EffectiveGrant } from '../../policy/walk/stack-walk.ts';
import { STALL_MS } from '../common/deadline.ts';
import { ambientInvoker, type Chain, type Invoker, type OpenCall } from './chains.ts';
import { type Check, enforce } from './guard.ts';
import type { Specs } from './specs.ts';

// biome-ignore lint/suspicious/noExplicitAny: the application says what its own functions take
type Arguments = any[];

/** A function that the application offers to plugins. Its arguments come from a plugin, and are not to be trusted. */
export interface HostFunction {
  /** Demanded of every caller. A function that anyone may call says so with `{}`. */
  demand?: PermissionSpec | ((...args: Arguments) => PermissionSpec | Promise<PermissionSpec>);
  /** Demanded of the immediate caller alone. */
  linkDemand?: PermissionSpec;
  run(...args: Arguments): unknown;
}

export type HostCapabilities = Readonly<Record<string, Readonly<Record<string, HostFunction>>>>;

/** Parsed now, so that a later change of the literal has no effect. The name of a set is looked up at each use. */
export const fixSpec = (spec: PermissionSpec | undefined, specs: Specs): PermissionSpec | undefined =>
  spec === undefined || typeof spec === 'string' ? spec : specs.parse(spec);

export function fixCapabilities(capabilities: HostCapabilities, specs: Specs): HostCapabilities {
  const mapValues = <T>(record: Readonly<Record<string, T>>, change: (value: T) => T): Record<string, T> =>
    Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value)]));
  return mapValues(capabilities, (functions) =>
    mapValues(functions, (fn) => ({
      demand: typeof fn.demand === 'function' ? fn.demand : fixSpec(fn.demand, specs),
      linkDemand: fixSpec(fn.linkDemand, specs),
      run: fn.run.bind(fn),
    })),
  );
}

/** By the caller's standing, so that a change of policy forgets them. */
const passedOnce = new WeakMap<EffectiveGrant, WeakSet<object>>();

/** A check of one plugin's own grant, whose answer cannot change from one call to the next. */
export function enforceOnce(subject: object, chain: Chain, check: () => Omit<Check, 'chain'>): void {
  const passed = passedOnce.get(chain.plugin.effective) ?? new WeakSet();
  if (passed.has(subject)) return;
  enforce({ ...check(), chain });
  passedOnce.set(chain.plugin.effective, passed.add(subject));
}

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

export function callLinked(invoker: Invoker, target: string, member: string, args: unknown[]): Promise<unknown> {
  const { chain, call } = invoker;
  const { plugin } = chain;
  const { uses, extends: bases } = plugin.bundle.manifest;
  const range = uses[target] ?? bases[target];
  if (range !== undefined)
    return plugin.domain.find(target, range, plugin).invoke(member, args, { caller: chain, waiting: [call] });

  const { capabilities } = plugin.domain.kernel;
  const functions = Object.hasOwn(capabilities, target) ? capabilities[target] : undefined;
  if (!functions) {
    const hint = didYouMean(target, [...Object.keys(uses), ...Object.keys(capabilities)]);
    throw new ManifestException(
      `Plugin "${plugin.name}" cannot link to "${printableLine(target, 100)}": the host has no such capability, and the ` +
        `manifest's "uses" does not name it.${hint || ' If it is a plugin, add it there.'}`,
    );
  }
  const fn = Object.hasOwn(functions, member) ? functions[member] : undefined;
  if (!fn) throw missingExport(`The capability "${target}"`, member, Object.keys(functions));
  return ambientInvoker.run(invoker, callHost, invoker, `${target}.${member}`, fn, args);
}

async function callHost(
  { chain, call }: Invoker,
  operation: string,
  fn: HostFunction,
  args: unknown[],
): Promise<unknown> {
  const { specs } = chain.plugin.domain.kernel;
  const { linkDemand, demand = {} } = fn;
  if (linkDemand !== undefined) {
    enforceOnce(fn, chain, () => {
      const spelled = specs.parse(linkDemand);
      const demanded = specs.bind(spelled, chain.plugin.folder, 'check');
      return { action: 'linkDemand', operation, demanded, shown: specs.shown(spelled) };
    });
  }
  const spelled = specs.parse(typeof demand === 'function' ? await demand(...args) : demand);
  const binding = chain.plugin.binder.bind(spelled, 'check');
  const demanded = binding instanceof Promise ? await binding : binding;
  enforce({ chain, action: 'demand', operation, demanded, shown: specs.shown(spelled) });
  return chargedTo(call, () => fn.run(...args));
}
