// What the bundles import in place of Node's modules, so that a process loads only the parts of Node that it uses.
import { createRequire, isBuiltin } from 'node:module';
import type { Plugin } from 'esbuild';

const builtin = (name: string): string => `process.getBuiltinModule(${JSON.stringify(name)})`;
/** Those of the Node that builds. On an older one a member may be undefined, so test its value, never `in`. */
const membersOf = (name: string): string[] => Object.keys(createRequire(import.meta.url)(name));

/** Loads the module when a member is first read. For a package, the bundle must define `bundleUrl`. */
function onFirstUse(name: string): string {
  const load = isBuiltin(name) ? builtin(name) : `${builtin('node:module')}.createRequire(bundleUrl)("${name}")`;
  return `let loaded; for (const key of ${JSON.stringify(membersOf(name))})
    Object.defineProperty(exports, key, { enumerable: true, get: () => (loaded ??= ${load})[key] });`;
}

/** Reads only the members that are imported. A real import reads all, and many are getters that load more of Node. */
function usedMembers(name: string): string {
  const members = membersOf(name).map(
    (key, index) => `const m${index} = /* @__PURE__ */ (() => whole.${key})(); export { m${index} as ${key} };`,
  );
  return `const whole = ${builtin(name)}; export default whole;\n${members.join('\n')}`;
}

/** `late` matches the modules to load on first use. `allBuiltins` is for a bundle that is an ES module. */
export function standIns(late: RegExp, { allBuiltins = false } = {}): Plugin {
  return {
    name: 'stand-ins',
    setup(hooks) {
      hooks.onResolve({ filter: /^[^.]/ }, ({ path }) =>
        late.test(path) || (allBuiltins && path.startsWith('node:')) ? { path, namespace: 'stand-in' } : undefined,
      );
      hooks.onLoad({ filter: /(?:)/, namespace: 'stand-in' }, ({ path }) => ({
        contents: late.test(path) ? onFirstUse(path) : usedMembers(path),
      }));
    },
  };
}
