// The source of the modules that stand in for what is not a file. It runs in the isolate, as the plugin's own code.

import { LATE_REQUIRE } from './calls.ts';

const quote = JSON.stringify;

/** Node's modules and 'plugward/plugin'. For any other name, the guest throws MODULE_NOT_FOUND. */
export const fromGuest = (name: string): string => `module.exports = __plugward.require(${quote(name)});`;

export const failing = (message: string, code: string): string =>
  `throw Object.assign(new Error(${quote(message)}), { code: ${quote(code)} });`;

/** Every member is a function that throws, so that a package can import an addon which it may never use. */
export const nativeAddon = (name: string): string => `
  function unsupported() {
    ${failing(`The native addon ${name} cannot run in the sandbox.`, 'ERR_NOT_SUPPORTED')}
  }
  const members = new Proxy({}, {
    get: (_, key) => (typeof key === "symbol" || key === "then" || key === "__esModule" ? undefined : unsupported),
  });
  module.exports = Object.create(members);`;

/** `table` leads from a name that may be asked for to the specifier to bundle for it. */
function tableOf(table: ReadonlyMap<string, string>, call: 'require' | 'import'): string {
  const rows = [...table].map(([name, specifier]) => `[${quote(name)}, () => ${call}(${quote(specifier)})]`);
  return `const table = new Map([${rows.join(',\n')}]);`;
}

/** `paths` holds the answers of `require.resolve`. */
export const lateRequire = (table: ReadonlyMap<string, string>, paths: ReadonlyMap<string, string>): string => `
  ${tableOf(table, 'require')}
  const paths = new Map(${quote([...paths])});
  exports.load = (name) => (table.has(name) ? table.get(name)() : __plugward.require(name));
  exports.resolve = (name) => paths.get(name) ?? __plugward.require("node:module").createRequire("/.plugin/").resolve(name);`;

/** What a script gets that uses `require` as a value. */
export const BARE_REQUIRE =
  'Object.assign((name) => __plugward.require(name), { cache: {}, extensions: {}, ' +
  'resolve: (name) => __plugward.require("node:module").createRequire("/.plugin/").resolve(name) })';

export const lateImport = (table: ReadonlyMap<string, string>): string => `
  ${tableOf(table, 'import')}
  export function load(name) {
    if (table.has(name)) return table.get(name)();
    const exports = __plugward.require(String(name));
    return { ...exports, default: exports };
  }`;

/** 'node:module', with a createRequire that knows what was bundled for its importer. */
export const moduleWithCreateRequire = (): string => `
  const real = __plugward.require("node:module");
  function createRequire(filename) {
    const base = real.createRequire(filename);
    const { load, resolve } = require(${quote(LATE_REQUIRE)});
    return Object.assign((name) => load(name), base, { resolve: Object.assign((name) => resolve(name), base.resolve) });
  }
  module.exports = Object.defineProperty(Object.create(real), "createRequire", { value: createRequire, enumerable: true });
  for (const key of Object.keys(real)) {
    if (key !== "createRequire") Object.defineProperty(module.exports, key, { value: real[key], enumerable: true });
  }`;
