import type { InspectOptions } from 'node:util';
import { inspect } from './lazy.ts';

export const INSPECT: unique symbol = Symbol.for('nodejs.util.inspect.custom');

/** Gives a class the shape of a Web IDL interface. `shown` are the properties that `util.inspect` prints. */
export function webInterface(Class: { prototype: object }, name: string, shown?: string[]): void {
  const { prototype } = Class;
  // The bundler renames classes that refer to themselves.
  Object.defineProperty(Class, 'name', { value: name });
  for (const key of Object.getOwnPropertyNames(prototype)) {
    if (key !== 'constructor') Object.defineProperty(prototype, key, { enumerable: true });
  }
  Object.defineProperty(prototype, Symbol.toStringTag, { value: name, configurable: true });
  if (!shown) return;
  Object.defineProperty(prototype, INSPECT, {
    configurable: true,
    writable: true,
    value(this: Record<string, unknown>, depth: number, options: InspectOptions): string {
      if (depth < 0) return `[${name}]`;
      const fields = Object.fromEntries(shown.map((key) => [key, this[key]]));
      return `${this.constructor.name} ${inspect(fields, { ...options, depth })}`;
    },
  });
}
