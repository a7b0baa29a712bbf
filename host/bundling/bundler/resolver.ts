import { basename, dirname, extname, isAbsolute, join, resolve } from 'node:path';
import { isWithin } from '../../common/paths/within.ts';
import type { Inputs } from '../inputs.ts';
import { ancestors, type ImportBoundary, Outside, type Place } from './import-boundary.ts';
import { mapSubpath } from './subpaths.ts';

export type ImportKind = 'import' | 'require';

const NODE_EXTENSIONS = ['.js', '.json', '.node'];
const OWN_EXTENSIONS = ['.ts', '.tsx', '.js', '.jsx', '.mts', '.mjs', '.cts', '.cjs', '.json', '.node'];
const PACKAGE_EXTENSIONS = [...new Set([...NODE_EXTENSIONS, ...OWN_EXTENSIONS])];
const TYPESCRIPT_TWINS: Record<string, string[]> = {
  '.js': ['.ts', '.tsx'],
  '.jsx': ['.tsx'],
  '.mjs': ['.mts'],
  '.cjs': ['.cts'],
};

export const isPath = (specifier: string): boolean => /^\.\.?([/\\]|$)/.test(specifier) || isAbsolute(specifier);

/** 'a/b' is the package 'a' and the subpath './b'. */
function splitSpecifier(specifier: string): { name: string; subpath: string } {
  const segments = specifier.split('/');
  const name = segments.splice(0, specifier.startsWith('@') ? 2 : 1).join('/');
  return { name, subpath: ['.', ...segments].join('/') };
}

/**
 * Finds modules as Node does, with TypeScript's extensions besides. esbuild's own resolver reads any folder and
 * configuration file that it is pointed at; this one asks the boundary first. Its methods throw Outside.
 */
export class Resolver {
  readonly #folder: string;
  readonly #boundary: ImportBoundary;
  readonly #inputs: Inputs;
  readonly #scopes = new Map<string, ReturnType<Resolver['scopeOf']>>();

  constructor(folder: string, boundary: ImportBoundary, inputs: Inputs) {
    this.#folder = folder;
    this.#boundary = boundary;
    this.#inputs = inputs;
  }

  /** Whether a file is the plugin's own, and not a package's. */
  isOwn(place: Place): boolean {
    return place.root === this.#folder;
  }

  async resolve(specifier: string, from: Place, kind: ImportKind): Promise<Place | undefined> {
    if (/^file:/i.test(specifier)) throw new Outside();
    if (isPath(specifier)) {
      const path = resolve(dirname(from.path), specifier);
      return /(^|\/)\.{0,2}$/.test(specifier) ? this.#inFolder(path, from) : this.atPath(path, from);
    }
    const { name, subpath } = splitSpecifier(specifier);
    const scope = await this.scopeOf(from);
    if (scope?.description.exports != null && scope.description.name === name) {
      return this.#exported(scope.description.exports, subpath, scope.place, kind);
    }
    for await (const root of this.#packages(name, subpath, from)) {
      const place = { path: join(root, 'package.json'), root };
      const exports = (await this.#describe(root, place))?.exports;
      if (exports != null) return this.#exported(exports, subpath, place, kind);
      const found = await (subpath === '.' ? this.#inFolder(root, place) : this.atPath(join(root, subpath), place));
      if (found) return found;
    }
    return undefined;
  }

  /** What '#name' stands for in the `imports` of the nearest package.json, and the place to resolve that from. */
  async expandPrivate(specifier: string, from: Place, kind: ImportKind): Promise<[string, Place] | undefined> {
    const scope = await this.scopeOf(from);
    const target = scope && mapSubpath(scope.description.imports, specifier, kind);
    return scope && target !== undefined ? [target, scope.place] : undefined;
  }

  /** The folder that a specifier such as './locale/' or 'dayjs/locale/' names. */
  async folderFor(specifier: string, from: Place): Promise<Place | undefined> {
    if (isPath(specifier)) return this.#boundary.admit(resolve(dirname(from.path), specifier), from);
    const { name, subpath } = splitSpecifier(specifier);
    for await (const root of this.#packages(name, subpath, from)) {
      return this.#boundary.admit(resolve(root, subpath), { path: join(root, 'package.json'), root });
    }
    return undefined;
  }

  async atPath(path: string, from: Place): Promise<Place | undefined> {
    return (await this.#asFile(path, from)) ?? this.#inFolder(path, from);
  }

  /** The nearest package.json. One above the plugin's folder is the host's, and is not read. */
  scopeOf(from: Place): Promise<{ place: Place; description: Record<string, unknown> } | undefined> {
    const search = async () => {
      for (const folder of ancestors(dirname(from.path))) {
        if (!isWithin(folder, from.root)) break;
        const description = await this.#describe(folder, from);
        if (description) return { place: { path: join(folder, 'package.json'), root: from.root }, description };
      }
      return undefined;
    };
    const scope = this.#scopes.get(dirname(from.path)) ?? search();
    this.#scopes.set(dirname(from.path), scope);
    return scope;
  }

  async *#packages(name: string, subpath: string, from: Place): AsyncGenerator<string> {
    if (name.length > 214 || !/^(@[^/\\\0]+\/)?[^/\\\0]+$/.test(name) || /(^|\/)\.\.?$/.test(name)) return;
    let refusedLink = false;
    for (const above of ancestors(dirname(from.path))) {
      if (basename(above) === 'node_modules' || !this.#boundary.mayUse(from, above, name, subpath)) continue;
      if (this.#inputs.kind(join(above, 'node_modules')) === 'missing') continue;
      const root = await this.#boundary.packageAt(above, name);
      if (root === undefined) refusedLink ||= this.#inputs.kind(join(above, 'node_modules', name)) === 'link';
      else if (this.#inputs.kind(root) === 'folder') yield root;
    }
    if (refusedLink) throw new Outside();
  }

  async #describe(folder: string, from: Place): Promise<Record<string, unknown> | undefined> {
    return this.#boundary.config(await this.#boundary.admit(join(folder, 'package.json'), from));
  }

  async #exported(exports: unknown, subpath: string, from: Place, kind: ImportKind): Promise<Place | undefined> {
    const target = mapSubpath(exports, subpath, kind);
    return target === undefined ? undefined : this.#asFile(resolve(dirname(from.path), target), from);
  }

  async #asFile(path: string, from: Place): Promise<Place | undefined> {
    if (path === from.root || path === this.#folder) return undefined;
    const extension = extname(path);
    const twins = (TYPESCRIPT_TWINS[extension] ?? []).map((twin) => path.slice(0, -extension.length) + twin);
    const extended = (this.isOwn(from) ? OWN_EXTENSIONS : PACKAGE_EXTENSIONS).map((added) => path + added);
    for (const candidate of [path, ...twins, ...extended]) {
      const place = await this.#boundary.admit(candidate, from);
      if (this.#inputs.kind(place.path) === 'file') return place;
      if (place.path === place.root) return undefined;
    }
    return undefined;
  }

  async #inFolder(path: string, from: Place): Promise<Place | undefined> {
    const { path: folder, root } = await this.#boundary.admit(path, from);
    if (this.#inputs.kind(folder) !== 'folder') return undefined;
    const inside = { path: join(folder, 'package.json'), root };
    const description = await this.#describe(folder, inside);
    for (const main of [description?.main, 'index', description?.module]) {
      if (typeof main !== 'string') continue;
      const target = resolve(folder, main);
      const found = (await this.#asFile(target, inside)) ?? (await this.#asFile(join(target, 'index'), inside));
      if (found) return found;
    }
    return undefined;
  }
}
