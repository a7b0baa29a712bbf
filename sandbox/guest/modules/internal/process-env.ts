import { runtime } from '../../runtime.ts';
import { written } from './environment-writes.ts';

/** Names refused in the running task; true where the plugin's own grant lacks them, so that no chain can differ. */
const refused = new Map<string, boolean | undefined>();

function noteRefusal(name: string): void {
  if (refused.size === 0) runtime.nextTick(() => refused.clear());
  // Libraries read NODE_ENV in their inner loops. A second refusal makes it worth asking whether to ask again.
  if (!refused.has(name)) refused.set(name, undefined);
  else refused.set(name, refused.get(name) ?? !runtime.requestSync('environment.isInGrant', name));
}

function read(name: string | symbol): string | undefined {
  if (typeof name !== 'string') return undefined;
  if (written.has(name)) return written.get(name);
  if (refused.get(name) || !/^[^=;\0\s]{1,1024}$/.test(name)) return undefined;
  try {
    return runtime.requestSync<string | undefined>('environment.get', name);
  } catch (error) {
    if ((error as { code?: unknown }).code !== 'ERR_SECURITY') throw error;
    noteRefusal(name);
    return undefined;
  }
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
