import { runtime } from '../runtime.ts';
import { written } from './environment-writes.internal.ts';

/** Libraries read NODE_ENV in their inner loops, so an answer holds for the same callers until the task ends. */
const answers = new Map<string, { context: unknown; value: string | undefined }>();

function ask(name: string): string | undefined {
  try {
    return runtime.requestSync<string | undefined>('environment.get', name);
  } catch (error) {
    const { code } = error as { code?: unknown };
    if (code === 'ERR_SECURITY' || code === 'ERR_INVALID_ARG_TYPE') return undefined;
    throw error;
  }
}

function read(name: string | symbol): string | undefined {
  if (typeof name !== 'string') return undefined;
  if (written.has(name)) return written.get(name);
  const context = runtime.context();
  const known = answers.get(name);
  if (known && known.context === context) return known.value;
  const value = ask(name);
  if (answers.size === 0) runtime.nextTick(() => answers.clear());
  answers.set(name, { context, value });
  return value;
}

function write(name: string | symbol, value: unknown): boolean {
  written.set(`${name as string}`, `${value}`);
  return true;
}

/** The language and its tools look these up on any object; asking for them would fill the audit with noise. */
const isProbe = (name: string | symbol): boolean =>
  !written.has(name as string) && (name in Object.prototype || name === 'then' || name === 'toJSON');

// An inspector looks at a proxy's target, and finds this.
const target = {
  [Symbol.for('nodejs.util.inspect.custom')]: (): object => ({ ...env }),
};

const env: Record<string, string | undefined> = new Proxy(target, {
  get: (plain, name) => (typeof name === 'symbol' || isProbe(name) ? Reflect.get(plain, name) : read(name)),
  has: (plain, name) => (isProbe(name) ? name in plain : read(name) !== undefined),
  set: (_plain, name, value) => write(name, value),
  defineProperty: (_plain, name, { value }) => write(name, value),
  deleteProperty(_plain, name) {
    if (typeof name === 'string') written.set(name, undefined);
    return true;
  },
  ownKeys() {
    const names = new Set([...runtime.requestSync<string[]>('environment.names'), ...written.keys()]);
    return [...names].filter((name) => !written.has(name) || written.get(name) !== undefined);
  },
  getOwnPropertyDescriptor(_plain, name) {
    const value = isProbe(name) ? undefined : read(name);
    return value === undefined ? undefined : { value, writable: true, enumerable: true, configurable: true };
  },
  preventExtensions: () => false,
});

export default env;
