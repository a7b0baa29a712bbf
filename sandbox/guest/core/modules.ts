import { LAZY_GLOBALS } from '../lazy-globals.ts';
import { ask } from './bridge.ts';

// biome-ignore lint/security/noGlobalEval: scripts are run by the isolate itself, in its own global scope
export const evaluate: (script: string) => unknown = globalThis.eval;

interface Module {
  exports: Record<string, unknown>;
}

/** Without `node:` these are the names of npm packages. */
const ONLY_WITH_PREFIX = /^(test|sea|sqlite)($|\/)/;

const loaded = new Map<string, Module>();
let runtime: unknown;

export function provideRuntime(given: unknown): void {
  runtime = given;
}

export function provideModule(name: string, exports: object): void {
  loaded.set(name, { exports: exports as Module['exports'] });
}

function notFound(name: string): Error {
  return Object.assign(new Error(`Cannot find module '${name}'`), { code: 'MODULE_NOT_FOUND' });
}

function load(name: string): Module {
  const script = ask('module', name).text;
  if (!script) throw notFound(name);
  const module: Module = { exports: {} };
  // Before it runs, so that two modules may need each other.
  loaded.set(name, module);
  try {
    (evaluate(script) as (...args: unknown[]) => void)(module, module.exports, requireModule, runtime);
  } catch (error) {
    loaded.delete(name);
    throw error;
  }
  return module;
}

export function requireModule<T>(name: string): T {
  const { exports } = loaded.get(name) ?? load(name);
  return (exports.__esModule && 'default' in exports ? exports.default : exports) as T;
}

export function requirePublic(name: string): unknown {
  const bare = String(name).replace(/^node:/, '');
  if (bare.startsWith('internal/') || ONLY_WITH_PREFIX.test(name)) throw notFound(name);
  return requireModule(bare);
}

export function defineGlobal(name: string, value: unknown): void {
  Object.defineProperty(globalThis, name, { value, writable: true, configurable: true });
}

/** A global costs a plugin nothing until it is first read. */
export function defineLazyGlobals(): void {
  for (const [name, [module, member]] of Object.entries(LAZY_GLOBALS)) {
    const get = (): unknown => {
      const exports = requireModule<Record<string, unknown>>(module);
      const value = member === undefined ? exports : exports[member];
      // Unless the plugin has sealed the global object, later reads skip this getter.
      Reflect.defineProperty(globalThis, name, { value, writable: true, configurable: true });
      return value;
    };
    Object.defineProperty(globalThis, name, { get, set: (value) => defineGlobal(name, value), configurable: true });
  }
}
