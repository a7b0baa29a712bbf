import type { PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { Specs } from './specs.ts';

/** As a plugin sent them, and unchecked. */
// biome-ignore lint/suspicious/noExplicitAny: the application says what its own functions take
export type HostFunctionArguments = any[];

/** A function that the application offers to plugins. Its arguments come from a plugin, and are not to be trusted. */
export interface HostFunction {
  /** Demanded of every caller. A function that anyone may call says so with `{}`. */
  demand?: PermissionSpec | ((...args: HostFunctionArguments) => PermissionSpec | Promise<PermissionSpec>);
  /** Demanded of the immediate caller alone. */
  linkDemand?: PermissionSpec;
  /** Runs only if the demands passed. Its result, or what it throws, is copied to the plugin. */
  run(...args: HostFunctionArguments): unknown;
}

/** The application's own capabilities: `notes.add` is what a plugin calls as `link('notes').add()`. */
export type HostCapabilities = Readonly<Record<string, Readonly<Record<string, HostFunction>>>>;

/** A copy, so that a later change of the application's objects has no effect. */
export function copyCapabilities(capabilities: HostCapabilities, specs: Specs): HostCapabilities {
  const mapValues = <T>(record: Readonly<Record<string, T>>, change: (value: T) => T): Record<string, T> =>
    Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value)]));
  return mapValues(capabilities, (functions) =>
    mapValues(functions, (fn) => ({
      demand: typeof fn.demand === 'function' ? fn.demand : specs.copy(fn.demand),
      linkDemand: specs.copy(fn.linkDemand),
      run: fn.run.bind(fn),
    })),
  );
}
