import { runtime } from '../../runtime.ts';

/** Gives `target` properties that load their module when first read, and can be replaced like any other. */
export function defineLazily(target: object, module: string, names: readonly string[]): void {
  for (const name of names) {
    Object.defineProperty(target, name, {
      enumerable: true,
      configurable: true,
      get: () => runtime.require<Record<string, unknown>>(module)[name],
      set(value) {
        Object.defineProperty(this, name, { value, enumerable: true, configurable: true, writable: true });
      },
    });
  }
}
