import { nodeError } from '../helpers/errors.ts';
import { unsupported, unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';

const isBuiltin = (name: string): boolean =>
  BUILTIN_MODULES.includes(name) || BUILTIN_MODULES.includes(`${name}`.replace(/^node:/, ''));

/** Whatever the bundler could see is in the bundle already, so what is asked for here can only be a module of Node's. */
function createRequire(): unknown {
  const resolve = (name: string): string => {
    if (isBuiltin(name)) return name;
    throw nodeError(Error, 'MODULE_NOT_FOUND', `Cannot find module '${name}'`);
  };
  return Object.assign((name: string) => runtime.requirePublic(name), {
    resolve: Object.assign(resolve, { paths: () => null }),
    cache: Object.create(null),
    extensions: Object.create(null),
    main: undefined,
  });
}

const Module = unsupported('module.Module');

export default Object.assign(Module, {
  Module,
  builtinModules: BUILTIN_MODULES,
  isBuiltin,
  createRequire,
  globalPaths: [],
  constants: { compileCacheStatus: { FAILED: 0, ENABLED: 1, ALREADY_ENABLED: 2, DISABLED: 3 } },
  enableCompileCache: () => ({ status: 3 }),
  getCompileCacheDir: () => undefined,
  findSourceMap: () => undefined,
  ...unsupportedMembers(
    'module',
    `SourceMap findPackageJSON flushCompileCache getSourceMapsSupport register registerHooks runMain
    setSourceMapsSupport stripTypeScriptTypes syncBuiltinESMExports`,
  ),
});
