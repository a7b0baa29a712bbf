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

/** Has `util.inspect` print the pairs that an instance iterates over, with a list for a name that repeats. */
export function inspectByEntries({ prototype, name }: { prototype: object; name: string }): void {
  Object.defineProperty(prototype, INSPECT, {
    configurable: true,
    writable: true,
    value(this: Iterable<[string, unknown]>, depth: number, options: InspectOptions): string {
      const fields = new Map<string, unknown>();
      for (const [key, value] of this) fields.set(key, fields.has(key) ? [fields.get(key), value].flat() : value);
      return `${name} ${inspect(Object.fromEntries(fields), { ...options, depth })}`;
    },
  });
}
