import { isUtf8 } from 'node:buffer';
import { isBuiltin } from 'node:module';
import { extname } from 'node:path';
import type { Loader, OnLoadResult, OnResolveArgs } from 'esbuild';
import { ManifestException } from '../../../policy/text/errors.ts';
import { printableLine } from '../../../policy/text/printable.ts';
import { Inputs } from '../inputs.ts';
import { MemoryInputs } from '../memory-inputs.ts';
import { holdsPrivateKey, isSecretName, portablePath, sizeText } from '../paths.ts';
import { LATE_IMPORT, LATE_REQUIRE } from './calls.ts';
import { ImportBoundary, Outside, type Place } from './import-boundary.ts';
import { BUNDLE_LIMITS, type Job, type PackageData } from './job.ts';
import { lateTable } from './late.ts';
import { oneOffModule } from './one-off.ts';
import { type ImportKind, isPath, Resolver } from './resolver.ts';
import { innerName, pathInSandbox, prepareScript, type Script } from './script.ts';
import * as standIns from './stand-ins.ts';
import { aliasesFor, readTsConfig, type TsConfig } from './tsconfig.ts';

const SCRIPT_LOADERS: Record<string, Loader> = {
  '': 'js',
  '.js': 'js',
  '.mjs': 'js',
  '.cjs': 'js',
  '.jsx': 'jsx',
  '.ts': 'ts',
  '.mts': 'ts',
  '.cts': 'ts',
  '.tsx': 'tsx',
};
const ATTRIBUTE_LOADERS = new Map<string, Loader>([
  ['json', 'json'],
  ['text', 'text'],
  ['bytes', 'binary'],
]);

/** A file or a stand-in. */
export interface Module {
  /** What esbuild calls it. Its ending tells esbuild whether to treat it as Node treats an ES module. */
  id: string;
  /** What errors call it; empty for a stand-in. */
  name: string;
  /** For a stand-in, the file that it was made for. */
  place?: Place;
  script?: Script;
  sideEffects: boolean;
  /** The modules without which it cannot start. */
  needs: Set<Module>;
  load(): Promise<OnLoadResult>;
}

const MAX_WARNINGS = 20;

function encodingOf(bytes: Buffer): string {
  const mark = bytes.length >= 2 ? bytes.readUInt16BE() : 0;
  return mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8';
}

/** Lenient, as Node is: a stray byte in a comment does no harm. */
const decodeSource = (bytes: Buffer): string => new TextDecoder(encodingOf(bytes)).decode(bytes);

/** The modules of one plugin: what each import means, and what each module holds. */
export class Graph {
  readonly inputs: Inputs;
  readonly modules = new Map<string, Module>();
  readonly warnings: string[] = [];
  hasGuesses = false;
  readonly #job: Job;
  readonly #folder: string;
  readonly #boundary: ImportBoundary;
  readonly #resolver: Resolver;
  #tsconfig: TsConfig = { compilerOptions: {} };
  #bytes = 0;

  constructor(job: Job) {
    this.inputs = job.text ? new MemoryInputs(job.folder, job.text.files) : new Inputs();
    this.#job = job;
    this.#folder = job.folder;
    this.#boundary = new ImportBoundary(job, this.inputs);
    this.#resolver = new Resolver(job.folder, this.#boundary, this.inputs);
  }

  get tsconfigRaw(): string {
    return JSON.stringify({ compilerOptions: this.#tsconfig.compilerOptions });
  }

  async start(entry: string): Promise<Module> {
    this.#tsconfig = await readTsConfig(this.#folder, this.#boundary, this.#resolver);
    const module = await this.#file({ path: entry, root: this.#folder }, undefined).catch((error) => {
      if (!(error instanceof Outside)) throw error;
      throw new ManifestException("This is a link that leads outside the plugin's folder.", { file: 'package.json' });
    });
    module.sideEffects = true;
    return module;
  }

  /** Throws a ManifestException, which has no position if the fault lies in the import itself. */
  async resolve(importer: Module, { path: specifier, kind, with: attributes }: OnResolveArgs): Promise<Module> {
    const from = importer.place;
    if (!from) throw new ManifestException(`Cannot find "${specifier}".`);
    const isStatic = kind === 'import-statement';
    const isOwn = Boolean(importer.name) && this.#resolver.isOwn(from);
    let module: Module | undefined;
    try {
      module = await this.#find(
        specifier,
        importer,
        from,
        kind === 'require-call' ? 'require' : 'import',
        attributes.type,
      );
    } catch (error) {
      if (!(error instanceof Outside)) throw error;
      if (isStatic || isOwn) {
        const packages = this.#job.text ? 'the packages that "packages" names' : 'packages in node_modules';
        const allowed = `A plugin can import its own files, and ${packages}.`;
        throw new ManifestException(`"${specifier}" leads outside the plugin's folder. ${allowed}`);
      }
    }
    if (!module && isStatic) {
      const named = this.#job.text ? ' and named in "packages"' : '';
      const advice = isPath(specifier) ? '' : ` Is its package installed${named}, and does it export that path?`;
      throw new ManifestException(`Cannot find "${specifier}".${advice}`);
    }
    const code = kind === 'require-call' ? 'MODULE_NOT_FOUND' : 'ERR_MODULE_NOT_FOUND';
    module ??= this.#standIn(`${code} ${specifier}`, async () =>
      standIns.failing(`Cannot find module '${specifier}'`, code),
    );
    if (isStatic || isOwn) importer.needs.add(module);
    return module;
  }

  async #find(
    specifier: string,
    importer: Module,
    from: Place,
    kind: ImportKind,
    type?: string,
  ): Promise<Module | undefined> {
    const { script } = importer;
    if (script && (specifier === LATE_REQUIRE || specifier === LATE_IMPORT)) {
      const source = () => this.#lateSource(specifier, script, from);
      return this.#standIn(`${specifier} ${await this.#boundary.nameOf(from)}`, source, importer);
    }
    if (script?.createsRequire && importer.name && /^(node:)?module$/.test(specifier)) {
      return this.#standIn(`module ${importer.name}`, async () => standIns.moduleWithCreateRequire(), importer);
    }
    const [target, base] = (specifier.startsWith('#') &&
      (await this.#resolver.expandPrivate(specifier, from, kind))) || [specifier, from];
    if (target === 'plugward/plugin' || target.startsWith('node:') || isBuiltin(target)) {
      const name = target === 'plugward/plugin' ? target : `node:${target.replace(/^node:/, '')}`;
      return Object.assign(
        this.#standIn(name, async () => standIns.fromGuest(name)),
        { sideEffects: false },
      );
    }
    const place = await this.#locate(target, base, kind);
    return place && this.#file(place, type);
  }

  async #lateSource(specifier: string, { wanted, guesses }: Script, from: Place): Promise<string> {
    const table = await lateTable(wanted, from, this.#resolver, this.inputs);
    for (const name of (await this.#findAll(guesses, from)).keys()) {
      if (table.has(name)) continue;
      this.hasGuesses = true;
      if (this.#job.withGuesses) table.set(name, name);
    }
    if (specifier === LATE_IMPORT) return standIns.lateImport(table);
    const paths = new Map<string, string>();
    for (const [name, place] of await this.#findAll(wanted.resolved, from)) {
      const path = pathInSandbox(await this.#boundary.nameOf(place));
      paths.set(name, path);
      if (table.has(name)) table.set(path, name);
    }
    return standIns.lateRequire(table, paths);
  }

  /** What lies outside counts as missing, so that the answer tells nothing of it. */
  async #findAll(specifiers: readonly string[], from: Place): Promise<Map<string, Place>> {
    const places = new Map<string, Place>();
    for (const specifier of new Set(specifiers)) {
      const place = isBuiltin(specifier) || (await this.#locate(specifier, from, 'require').catch(() => undefined));
      if (typeof place === 'object' && !isSecretName(portablePath(place.root, place.path)))
        places.set(specifier, place);
    }
    return places;
  }

  /** The packages that ask where they lie, and the files of packages that a script names. */
  async packageData(): Promise<PackageData[]> {
    const byRoot = new Map<string, PackageData>();
    const dataOf = async ({ root }: Place): Promise<PackageData> => {
      const name = innerName(await this.#boundary.nameOf({ path: root, root })).replace(/\/$/, '');
      const data = byRoot.get(root) ?? { root, name, whole: false, files: [] };
      byRoot.set(root, data);
      return data;
    };
    for (const { name, place, script } of this.modules.values()) {
      if (!name || !place || !script) continue;
      if (script.asksWhereItLies && !this.#resolver.isOwn(place)) (await dataOf(place)).whole = true;
      const named = await this.#findAll([...script.wanted.resolved, ...script.wanted.files], place);
      for (const file of named.values()) {
        if (!this.#resolver.isOwn(file)) (await dataOf(file)).files.push(file.path);
      }
    }
    return [...byRoot.values()].sort((a, b) => (a.root < b.root ? -1 : 1));
  }

  async #locate(specifier: string, from: Place, kind: ImportKind): Promise<Place | undefined> {
    let outside: unknown;
    const aliases = this.#resolver.isOwn(from) && !isPath(specifier) ? aliasesFor(specifier, this.#tsconfig) : [];
    for (const alias of aliases) {
      try {
        const place = await this.#resolver.atPath(alias, from);
        if (place) return place;
      } catch (error) {
        // In a monorepo, an alias that leaves the folder often has a linked package of the same name.
        outside = error;
      }
    }
    return (await this.#resolver.resolve(specifier, from, kind)) ?? (outside ? Promise.reject(outside) : undefined);
  }

  async #file(place: Place, type: string | undefined): Promise<Module> {
    const name = await this.#boundary.nameOf(place);
    const extension = extname(name);
    const description = (await this.#resolver.scopeOf(place))?.description;
    const asModule = description?.type === 'module' && /^\.[jt]sx?$/.test(extension);
    const ending = asModule ? (extension.includes('t') ? ' .mts' : ' .mjs') : '';
    return this.#add({
      id: `${name}${type ? ` as ${type}` : ending}`,
      name: (place.path === this.#job.entry && this.#job.text?.entryName) || name,
      place,
      sideEffects: this.#resolver.isOwn(place) || description?.sideEffects !== false,
      load: (module) => this.#read(module, place, type),
    });
  }

  async #read(module: Module, place: Place, type: string | undefined): Promise<OnLoadResult> {
    const { id, name } = module;
    const refuse = (reason: string) => new ManifestException(reason, { file: name });
    const extension = extname(place.path);
    if (extension === '.node' && !type) return { contents: standIns.nativeAddon(name), loader: 'js' };
    const scriptLoader = type ? undefined : SCRIPT_LOADERS[extension];
    const loader = scriptLoader ?? ATTRIBUTE_LOADERS.get(type ?? { '.json': 'json', '.txt': 'text' }[extension] ?? '');
    if (!loader) throw refuse(`This is not a script. Import it with { type: 'json' }, 'text' or 'bytes'.`);

    const secret = 'Hidden files and private keys are never bundled.';
    const isData = !scriptLoader || extension === '';
    if (isData && isSecretName(portablePath(place.root, place.path))) throw refuse(secret);
    const bytes = await this.inputs.read(place.path, { name, maxBytes: BUNDLE_LIMITS.fileBytes });
    if (isData && holdsPrivateKey(bytes)) throw refuse(secret);
    this.#bytes += bytes.length;
    if (this.#bytes > BUNDLE_LIMITS.codeBytes) {
      throw refuse(`The plugin's modules are larger than the limit of ${sizeText(BUNDLE_LIMITS.codeBytes)}.`);
    }
    if (loader !== 'binary' && this.#resolver.isOwn(place)) this.#checkEncoding(name, bytes);
    if (!scriptLoader) return { contents: loader === 'binary' ? bytes : decodeSource(bytes), loader };
    const text = decodeSource(bytes);
    const globals = place.path === this.#job.entry ? this.#job.text?.globals : undefined;
    const oneOff = globals && (await oneOffModule(text, globals));
    const script = await prepareScript(oneOff?.source ?? text, name, {
      loader,
      sourcefile: id,
      tsconfigRaw: this.tsconfigRaw,
    });
    module.script = oneOff ? { ...script, oneOff, addedLines: script.addedLines + oneOff.addedLines } : script;
    return { contents: script.contents, loader };
  }

  #checkEncoding(name: string, bytes: Buffer): void {
    if (encodingOf(bytes) !== 'utf-8' || isUtf8(bytes) || this.warnings.length >= MAX_WARNINGS) return;
    const line =
      bytes
        .toString('latin1')
        .split('\n')
        .findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
    const reason = 'The file is not valid UTF-8, so some characters were read as U+FFFD. Save it as UTF-8.';
    this.warnings.push(`${printableLine(name)}:${line}: ${reason}`);
  }

  #standIn(label: string, source: () => Promise<string>, madeFor?: Module): Module {
    const load = async () => ({ contents: await source(), loader: 'js' as const });
    return this.#add({
      id: `/${label} /`,
      name: '',
      place: madeFor?.place,
      script: madeFor?.script,
      sideEffects: true,
      load,
    });
  }

  #add(init: Omit<Module, 'needs' | 'load'> & { load(module: Module): Promise<OnLoadResult> }): Module {
    const known = this.modules.get(init.id);
    if (known) return known;
    if (this.modules.size >= BUNDLE_LIMITS.modules) {
      throw new ManifestException(`The plugin has more than the limit of ${BUNDLE_LIMITS.modules} modules.`);
    }
    let loaded: Promise<OnLoadResult> | undefined;
    const module: Module = { ...init, needs: new Set(), load: () => (loaded ??= init.load(module)) };
    this.modules.set(module.id, module);
    return module;
  }
}
