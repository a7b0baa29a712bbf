import type { Caller } from '../../gate/capability.ts';

/** A value for each run of a plugin, which goes when the run does. */
export function perRun<T>(create: () => T): (caller: Caller) => T {
  const values = new WeakMap<AbortSignal, T>();
  return ({ stopped }) => {
    const value = values.get(stopped) ?? create();
    values.set(stopped, value);
    return value;
  };
}
