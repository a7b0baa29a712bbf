// Every entry point of the package starts here. CommonJS, so that Jest can load it as it comes.

// A bundler gives this code another file's name, or none. In an ES module's bundle even `require` fails, so this is first.
if (
  typeof __filename !== 'string' ||
  !/load-plugward\.cjs$/.test(__filename) ||
  !require('node:fs').existsSync(__filename)
) {
  const message =
    'Plugward was bundled into the application, without the scripts in node_modules/plugward/dist that it runs as ' +
    'processes. Keep it out of the bundle, and ship node_modules: "--external:plugward" for esbuild, withPlugward() from ' +
    '"plugward/next" for Next.js. See node_modules/plugward/docs/guides/platforms.md.';
  throw Object.assign(new Error(message), { code: 'ERR_SETUP' });
}

/** @type {typeof globalThis} */
const nodeRealm = require('node:vm').runInThisContext('globalThis');

/** Whether a test runner has loaded this file into a context of its own. */
exports.isInOtherRealm = nodeRealm !== globalThis;

/**
 * Loads a module with Node's own loader, so that a process has one copy of the library, whose timers no test fakes.
 * @param {string} path
 */
exports.load = (path) => {
  if (!exports.isInOtherRealm) return require(path);
  // common/realm.ts reads this.
  Reflect.set(nodeRealm, Symbol.for('plugward.realm'), new WeakRef(globalThis));
  return nodeRealm.process.getBuiltinModule('module').createRequire(__filename)(path);
};
