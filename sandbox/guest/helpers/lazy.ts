import type { InspectOptions } from 'node:util';
import { runtime } from '../runtime.ts';

/** Adds properties that are computed when first read, and can be assigned like any other. */
export function withLazy<T extends object, P extends Record<string, () => unknown>>(
  target: T,
  properties: P,
): T & { [K in keyof P]: ReturnType<P[K]> } {
  for (const [name, compute] of Object.entries(properties)) {
    const settle = (owner: object, value: unknown): unknown => {
      Reflect.defineProperty(owner, name, { value, writable: true, enumerable: true, configurable: true });
      return value;
    };
    const get = (): unknown =>
      // Packages such as graceful-fs copy the getter. Reading a copy must not undo an assignment to the original.
      Object.getOwnPropertyDescriptor(target, name)?.get === get ? settle(target, compute()) : compute();
    Object.defineProperty(target, name, {
      enumerable: true,
      configurable: true,
      get,
      set(this: object, value: unknown) {
        settle(this, value);
      },
    });
  }
  return target as T & { [K in keyof P]: ReturnType<P[K]> };
}

/** For `withLazy`: the named exports of another module, which is not loaded until one is read. */
export function exportsOf(module: string, ...names: string[]): Record<string, () => unknown> {
  return Object.fromEntries(names.map((name) => [name, () => runtime.require<Record<string, unknown>>(module)[name]]));
}

type Inspection = Pick<typeof import('node:util'), 'inspect' | 'format' | 'formatWithOptions'>;

export const inspection = (): Inspection => runtime.require<Inspection>('internal/inspect');

export const inspect = (value: unknown, options?: InspectOptions): string => inspection().inspect(value, options);
