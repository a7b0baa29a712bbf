import { isOfferable, type Platform } from './endpoint.ts';

const verdicts = new WeakMap<object, boolean>();

function isBuiltIn(prototype: object, platform: Platform): boolean {
  let verdict = verdicts.get(prototype);
  if (verdict === undefined) {
    const functions = Object.values(Object.getOwnPropertyDescriptors(prototype)).map(({ value }) => value);
    // By its text, so that another realm's count too. A bound function reads the same, but has no name there.
    const isNative = (fn: unknown): boolean =>
      typeof fn === 'function' && /^function \S+\(\) \{ \[native code\] \}$/.test(Function.prototype.toString.call(fn));
    verdict = functions.some(isNative) || platform.isNodePrototype(prototype);
    verdicts.set(prototype, verdict);
  }
  return verdict;
}

/**
 * The methods that an object offers, own and inherited: no getter, nothing named `_…`, and nothing from a prototype of
 * JavaScript's or Node's. It runs none of the object's code, unless that is a proxy.
 */
export function offeredMethods(target: object, platform: Platform): string[] {
  const seen = new Map<string, boolean>();
  for (let holder: object | null = target; holder; holder = Object.getPrototypeOf(holder)) {
    if (holder !== target && isBuiltIn(holder, platform)) break;
    for (const name of Object.getOwnPropertyNames(holder)) {
      if (!seen.has(name)) seen.set(name, typeof Object.getOwnPropertyDescriptor(holder, name)?.value === 'function');
    }
  }
  return [...seen].filter(([name, isMethod]) => isMethod && isOfferable(name)).map(([name]) => name);
}
