import { ManifestException, PlugwardError } from '../../policy/errors.ts';
import type { PermissionSpec } from '../../policy/permission-set.ts';
import type { Standing } from '../../policy/stack-walk.ts';
import { didYouMean } from '../../policy/suggest.ts';
import { printableLine } from '../text.ts';
import { ambientChain, type Chain } from './chains.ts';
import { type Check, enforce } from './guard.ts';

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

/** By the caller's standing, so that a change of policy forgets them. */
const passedOnce = new WeakMap<Standing, WeakSet<object>>();

/** A check of one plugin's own grant, whose answer cannot change from one call to the next. */
export function enforceOnce(subject: object, chain: Chain, check: () => Omit<Check, 'chain'>): void {
  const passed = passedOnce.get(chain.plugin.standing) ?? new WeakSet();
  if (passed.has(subject)) return;
  enforce({ ...check(), chain });
  passedOnce.set(chain.plugin.standing, passed.add(subject));
}

export function missingExport(owner: string, name: string, names: Iterable<string>): PlugwardError {
  const known = [...names].slice(0, 1000);
  const list = printableLine(known.join(', '), 300) || 'none';
  const message = `${owner} has no function "${printableLine(name, 100)}".${didYouMean(name, known)} It has: ${list}.`;
  return new PlugwardError('ERR_NO_EXPORT', message);
}

export function callLinked(chain: Chain, target: string, member: string, args: unknown[]): Promise<unknown> {
  const { plugin } = chain;
  const { uses, extends: bases } = plugin.bundle.manifest;
  const range = uses[target] ?? bases[target];
  if (range !== undefined) return plugin.domain.find(target, range, plugin).invoke(member, args, { caller: chain });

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
  return ambientChain.run(chain, callHost, chain, `${target}.${member}`, fn, args);
}

async function callHost(chain: Chain, operation: string, fn: HostFunction, args: unknown[]): Promise<unknown> {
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
  return fn.run(...args);
}
