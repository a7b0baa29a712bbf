import { join, parse } from 'node:path';
import {
  type BuildFailure,
  type BuildOptions,
  build,
  type Message,
  type Metafile,
  type Plugin,
  transform,
} from 'esbuild';
import { ManifestException } from '../../../policy/text/errors.ts';
import { sizeText } from '../paths.ts';
import { charactersBefore } from './calls.ts';
import { Graph, type Module } from './graph.ts';
import { BUNDLE_LIMITS, type Compiled, type Job } from './job.ts';
import { prepare } from './prepare.ts';
import { DEFINE, lineInFile } from './script.ts';
import { BARE_REQUIRE, failing } from './stand-ins.ts';
import { separateSloppy } from './strict.ts';

const NAMESPACE = 'plugin';
/** By this ending, the default export of a CommonJS plugin is its module.exports, `__esModule` or not. */
const ENTRY = '/entry /.mjs';
const START = 'import * as main from "main"; __plugwardExports = main;';
/** Not even what the script imports runs at load. */
const START_ONE_OFF =
  '__plugwardExports = { main: (globals) => import("main").then(({ default: run }) => run(globals)) };';
const MAX_ATTEMPTS = 8;
const ROOT = parse(process.execPath).root;
/** calls.ts leaves esbuild no glob. Should it find one all the same, that starts far below a folder that cannot exist. */
const NOWHERE = join(process.execPath, 'x/'.repeat(256));

/** The Hash evidence is defined on lowered code. raise.ts undoes it. */
const LOWERED = { 'async-await': false, 'async-generator': false, 'for-await': false, using: false };

const COMMON = { target: 'node24', logLevel: 'silent', legalComments: 'none', sourcesContent: false } as const;

interface SourceMap {
  sources: string[];
  mappings: string;
}

interface Attempt {
  graph: Graph;
  entry: Module;
  /** The source of the module that imports the entry. */
  start: string;
  /** Modules that do not compile and may never be asked for. As in Node, they throw when they are. */
  broken: Map<Module, ManifestException>;
  /** Sloppy scripts that are imported and use no module syntax, which esbuild would otherwise merge with strict code. */
  plain: Set<Module>;
  topLevelAwait: boolean;
}

function fromGraph({ graph, entry, start, broken, plain }: Attempt, onGlob: () => void): Plugin {
  const asMessage = (module: Module | undefined) => (error: unknown) => ({
    errors: [{ text: 'The file cannot be read.', detail: { module, error } }],
  });
  return {
    name: 'plugward',
    setup(hooks) {
      hooks.onResolve({ filter: /(?:)/ }, (args) => {
        if (args.kind === 'entry-point') return { path: ENTRY, namespace: NAMESPACE };
        const importer = args.namespace === NAMESPACE ? graph.modules.get(args.importer) : undefined;
        return (importer ? graph.resolve(importer, args) : Promise.resolve(entry)).then(
          ({ id, sideEffects }) => ({ path: id, namespace: NAMESPACE, sideEffects }),
          asMessage(importer),
        );
      });
      hooks.onLoad({ filter: /(?:)/ }, ({ path, namespace }) => {
        if (namespace !== NAMESPACE) onGlob();
        if (namespace !== NAMESPACE) return { contents: '', loader: 'empty' };
        const module = graph.modules.get(path);
        if (!module) return { contents: start };
        const fault = broken.get(module);
        if (fault) return { contents: failing(fault.message, fault.code), loader: 'js' };
        if (plain.has(module))
          return { contents: `${module.script?.contents}\n;module.exports;`, loader: 'js', resolveDir: NOWHERE };
        return module.load().then((loaded) => ({ ...loaded, resolveDir: NOWHERE }), asMessage(module));
      });
    },
  };
}

function optionsFor({ graph, topLevelAwait }: Attempt): BuildOptions {
  return {
    ...COMMON,
    entryPoints: ['main'],
    absWorkingDir: ROOT,
    outfile: 'bundle.js',
    bundle: true,
    metafile: true,
    platform: 'node',
    keepNames: true,
    define: DEFINE,
    tsconfigRaw: graph.tsconfigRaw,
    sourcemap: 'external',
    format: topLevelAwait ? 'esm' : 'iife',
    supported: { 'dynamic-import': false, ...(topLevelAwait ? { using: false } : LOWERED) },
    ...(topLevelAwait && { banner: { js: '__plugwardReady = (async () => {' }, footer: { js: '})();' } }),
  };
}

const moduleNamed = (graph: Graph, file: string | undefined): Module | undefined =>
  graph.modules.get(file?.slice(NAMESPACE.length + 1).replace(/ with \{ type: '\w+' \}$/, '') ?? '');

function faultOf(graph: Graph, { text, location, detail }: Message): { module?: Module; error: ManifestException } {
  const at = moduleNamed(graph, location?.file);
  const module: Module | undefined = detail?.module ?? at;
  const thrown = detail?.error instanceof ManifestException ? detail.error : undefined;
  if (thrown?.file) return { module, error: thrown };
  const reason = thrown?.reason ?? text.replaceAll(`"${NAMESPACE}:`, '"').replace(/ \.m[jt]s"/g, '"');
  if (!at?.name || !location)
    return { module, error: new ManifestException(reason, { file: module?.name || undefined }) };
  const line = at.script ? lineInFile(location.line, at.script) : location.line;
  return {
    module,
    error: new ManifestException(reason, { file: at.name, line, column: charactersBefore(location) + 1 }),
  };
}

/** Changes the attempt so that the next may succeed, or throws the first error. */
function adjustTo(attempt: Attempt, errors: Message[], isLast: boolean): void {
  if (!attempt.topLevelAwait && errors.some(({ text }) => text.startsWith('Top-level await'))) {
    attempt.topLevelAwait = true;
    return;
  }
  const needed = new Set([attempt.entry]);
  for (const module of needed) for (const next of module.needs) needed.add(next);
  for (const message of errors) {
    const { module, error } = faultOf(attempt.graph, message);
    if (isLast || !module || needed.has(module)) throw error;
    if (!attempt.broken.has(module)) attempt.broken.set(module, error);
  }
}

async function link(attempt: Attempt) {
  for (let count = 1; ; count++) {
    let globbed = false;
    const plugins = [fromGraph(attempt, () => (globbed = true))];
    const result = await build({ ...optionsFor(attempt), plugins, write: false }).catch((failure: BuildFailure) =>
      failure.errors ? failure : Promise.reject(failure),
    );
    // The same answer whatever esbuild found, or it would tell which files exist.
    globbed ||= result.warnings.some(({ id }) => id === 'empty-glob');
    if (globbed || result.errors.some(({ text }) => text.startsWith('Could not resolve'))) {
      throw new ManifestException('A computed path must be given to require() or import() directly.');
    }
    if (result instanceof Error) adjustTo(attempt, result.errors, count >= MAX_ATTEMPTS);
    else if (!findPlainScripts(attempt, result.metafile)) return result;
  }
}

const inputOf = (metafile: Metafile | undefined, { id }: Module) => metafile?.inputs[`${NAMESPACE}:${id}`];

/** Whether there are new ones. */
function findPlainScripts({ graph, entry, plain }: Attempt, metafile: Metafile | undefined): boolean {
  const known = plain.size;
  const imported = Object.values(metafile?.inputs ?? {})
    .flatMap(({ imports }) => imports)
    .flatMap(({ kind, path }) => (kind === 'import-statement' && moduleNamed(graph, path)) || []);
  for (const module of [entry, ...imported]) {
    if (module.id.endsWith('.js') && module.script?.strict === false && !inputOf(metafile, module)?.format)
      plain.add(module);
  }
  return plain.size > known;
}

/** Whether a module that esbuild wrapped as CommonJS is one in Node's eyes too, and is not strict by its own word. */
function isSloppy(module: Module | undefined, metafile: Metafile | undefined): boolean {
  if (!module?.name || module.script?.strict !== false) return false;
  return !inputOf(metafile, module)?.imports.some(({ kind, external }) => kind === 'import-statement' && !external);
}

/** Bundles a plugin, running none of it. Throws a ManifestException that names the plugin's own file. */
export async function compile(job: Job): Promise<Compiled> {
  const graph = new Graph(job);
  const attempt: Attempt = {
    graph,
    entry: await graph.start(job.entry),
    start: job.text?.globals ? START_ONE_OFF : START,
    broken: new Map(),
    plain: new Set(),
    topLevelAwait: false,
  };
  const { outputFiles, metafile } = await link(attempt);
  let [map = '', code = ''] = outputFiles.map(({ text }) => text);
  const linked = JSON.parse(map) as SourceMap;
  const heading = `${attempt.topLevelAwait ? '' : '  '}// ${NAMESPACE}:`;
  const modules = [...graph.modules.values()];
  const strict = !modules.some((module) => inputOf(metafile, module)?.format !== 'esm' && isSloppy(module, metafile));
  if (!strict) {
    const separated = separateSloppy({ code, mappings: linked.mappings }, heading, (id) =>
      isSloppy(graph.modules.get(id), metafile),
    );
    code = separated.code;
    map = JSON.stringify({ ...linked, names: [], mappings: separated.mappings });
  }
  if (attempt.topLevelAwait) {
    // esbuild lowers no top-level await, but by now it stands in an async function.
    const mapped = `${code}//# sourceMappingURL=data:application/json;base64,${Buffer.from(map).toString('base64')}`;
    ({ code, map } = await transform(mapped, { ...COMMON, sourcemap: 'external', supported: LOWERED }).catch(
      (failure: BuildFailure) =>
        Promise.reject(failure.errors?.[0] ? new ManifestException(failure.errors[0].text) : failure),
    ));
  }
  if (Math.max(code.length, map.length) > BUNDLE_LIMITS.codeBytes) {
    throw new ManifestException(`The bundle is larger than the limit of ${sizeText(BUNDLE_LIMITS.codeBytes)}.`);
  }

  const exported =
    inputOf(metafile, attempt.entry)?.format === 'esm' ? '__plugwardExports' : '__plugwardExports.default ?? {}';
  const { sources, mappings } = JSON.parse(map) as SourceMap;
  const files = sources.map((source) => moduleNamed(graph, source) ?? moduleNamed(graph, safeDecode(source)));
  const stored = {
    code: [
      `(function (__plugward) {${strict ? ' "use strict";' : ''}`,
      `var require = ${BARE_REQUIRE}, $pwResolve = require.resolve, __plugwardExports, __plugwardReady;`,
      code,
      `return ${attempt.topLevelAwait ? `__plugwardReady.then(() => ${exported})` : exported};`,
      '})',
    ].join('\n'),
    positions: {
      files: files.map((module) => ({ name: module?.name ?? '', addedLines: module?.script?.addedLines ?? 0 })),
      mappings: `;;${mappings}`,
    },
  };
  return {
    ...stored,
    prepared: prepare({ ...stored, isHashed: false }),
    warnings: graph.warnings.sort(),
    scripts: modules.flatMap(({ name, place, script }) => (name && place && script ? [place.path] : [])),
    imported: modules.flatMap(({ name, place }) => (name && place ? [place.path] : [])),
    packageData: await graph.packageData(),
    seen: graph.inputs.seen,
    hasGuesses: graph.hasGuesses,
  };
}

function safeDecode(url: string): string {
  try {
    return decodeURIComponent(url);
  } catch {
    return url;
  }
}
