import { basename, dirname, join, relative, sep } from 'node:path';
import { ManifestException } from '../../../policy/text/errors.ts';
import { parseJson } from '../../../policy/text/json.ts';
import { isRecord } from '../../../policy/text/literal.ts';
import { Places } from '../../common/paths/places.ts';
import { isWithin } from '../../common/paths/within.ts';
import type { Inputs } from '../inputs.ts';
import { portablePath } from '../paths.ts';
import type { Job } from './job.ts';

const MAX_CONFIG_BYTES = 2 ** 20;

/** A real path that bundling may read, and the plugin's folder or the package that it belongs to. */
export interface Place {
  path: string;
  root: string;
}

/** A path leads outside what may be read. It is raised whether or not anything is there. */
export class Outside extends Error {}

export function* ancestors(folder: string): Generator<string> {
  for (let at = folder, last = ''; at !== last; last = at, at = dirname(at)) yield at;
}

/** The data folder, of which nothing becomes part of a plugin, unless the plugin itself lies there. */
export const closedData = (folder: string, dataDir: string | undefined): Places =>
  new Places(dataDir && !isWithin(folder, dataDir) ? [dataDir] : []);

/** Decides what bundling may read: the plugin's folder, and the packages that Node would find from it. */
export class ImportBoundary {
  readonly #job: Job;
  readonly #inputs: Inputs;
  readonly #data: Places;
  readonly #configs = new Map<string, Promise<Record<string, unknown>>>();
  readonly #rootNames = new Map<string, string>();

  constructor(job: Job, inputs: Inputs) {
    this.#job = job;
    this.#inputs = inputs;
    this.#data = closedData(job.folder, job.dataDir);
  }

  /** Where the absolute path `spelled` leads for the file `from`. Throws Outside. */
  async admit(spelled: string, from: Place): Promise<Place> {
    const { folder } = this.#job;
    if (spelled.length > 4096 || spelled.includes('\0')) throw new Outside();
    if (this.#isText(from) && !isWithin(spelled, folder)) throw new Outside();
    let root = [from.root, folder].find((candidate) => isWithin(spelled, candidate));
    let at = root ?? [...ancestors(dirname(from.path))].find((above) => isWithin(spelled, join(above, 'node_modules')));
    if (at === undefined) throw new Outside();

    const segments = relative(at, spelled).split(sep);
    for (let index = 0; index < segments.length; index++) {
      const length = segments[index + 1]?.startsWith('@') ? 2 : 1;
      if (segments[index] !== 'node_modules' || index + length >= segments.length) {
        at = join(at, segments[index] ?? '');
        continue;
      }
      root = await this.packageAt(at, segments.slice(index + 1, index + 1 + length).join('/'));
      if (root === undefined) throw new Outside();
      at = root;
      index += length;
    }
    if (root === undefined) throw new Outside();

    const path = this.#inputs.realPath(at);
    if (this.#data.contain(path)) throw new Outside();
    if (isWithin(path, root)) return { path, root };
    if (isWithin(path, folder)) return { path, root: folder };
    throw new Outside();
  }

  /** Whether `from` may look for `subpath` of a package in `<above>/node_modules`. Text has only what it was given. */
  mayUse(from: Place, above: string, name: string, subpath: string): boolean {
    const { folder, text } = this.#job;
    if (!this.#isText(from) || isWithin(above, folder)) return true;
    return Boolean(text?.packages.includes(name)) && !/[/\\](\.\.|node_modules)([/\\]|$)/i.test(subpath);
  }

  #isText({ path }: Place): boolean {
    return this.#job.text !== undefined && isWithin(path, this.#job.folder);
  }

  /** The real path of `<above>/node_modules/<name>`, which may be missing; undefined if a link there is not followed. */
  async packageAt(above: string, name: string): Promise<string | undefined> {
    const { folder, appBase, dataDir } = this.#job;
    const spelled = join(above, 'node_modules', name);
    const real = this.#inputs.realPath(spelled);
    if (isWithin(real, folder)) return real;
    // Tools keep their caches and settings under such names.
    if (name.startsWith('.')) return undefined;
    if (this.#inputs.followLinks(spelled) === spelled) return real;

    // A link may be the plugin's own work, so what it leads to must be a package, and not the application.
    const target = new Places([real]);
    if ([folder, appBase, dataDir].some((held) => held && target.contain(held))) return undefined;
    const path = join(real, 'package.json');
    if (this.#inputs.kind(path) !== 'file') return undefined;
    const store = basename(dirname(real)).startsWith('@') ? dirname(dirname(real)) : dirname(real);
    if (basename(store) === 'node_modules' || !isWithin(spelled, folder)) return real;
    const description = await this.#readConfig(path, 'package.json').catch(() => undefined);
    return description?.name === name ? real : undefined;
  }

  /** A package.json or tsconfig.json; undefined if there is none. */
  async config(place: Place): Promise<Record<string, unknown> | undefined> {
    return this.#inputs.kind(place.path) === 'file'
      ? this.#readConfig(place.path, await this.nameOf(place))
      : undefined;
  }

  /** What the plugin and its errors call a file. It tells nothing of where the plugin lies. */
  async nameOf({ path, root }: Place): Promise<string> {
    const { folder } = this.#job;
    if (isWithin(path, folder)) return portablePath(folder, path);
    const wanted = this.#rootNames.get(root) ?? (await this.#nameOfPackage(root));
    if (!this.#rootNames.has(root)) {
      const taken = new Set(this.#rootNames.values());
      let name = wanted;
      for (let copy = 2; taken.has(name); copy++) name = `${wanted}~${copy}`;
      this.#rootNames.set(root, name);
    }
    return `${this.#rootNames.get(root)}/${portablePath(root, path)}`;
  }

  /** Packages outside the folder are named as if their node_modules folders lay directly above it. */
  async #nameOfPackage(root: string): Promise<string> {
    let climb = '';
    for (const above of ancestors(this.#job.folder)) {
      const store = this.#inputs.realPath(join(above, 'node_modules'));
      if (isWithin(root, store)) return `${climb}node_modules/${portablePath(store, root)}`;
      if (this.#inputs.kind(store) === 'folder') climb += '../';
    }
    const description = await this.#readConfig(join(root, 'package.json'), 'package.json').catch(() => undefined);
    const { name, version } = description ?? {};
    const label = `${typeof name === 'string' ? name : 'package'}${typeof version === 'string' ? `@${version}` : ''}`;
    return `node_modules/.linked/${label.replace(/[^\w@.-]/g, '+').slice(0, 250)}`;
  }

  #readConfig(path: string, name: string): Promise<Record<string, unknown>> {
    const read = async () => {
      const bytes = await this.#inputs.read(path, { name, maxBytes: MAX_CONFIG_BYTES });
      let value: unknown;
      try {
        // Node accepts a doubled key, and published packages have them.
        value = JSON.parse(bytes.toString());
      } catch {
        value = bytes.toString().trim() === '' ? {} : parseJson(bytes, name).value;
      }
      if (!isRecord(value)) throw new ManifestException('Expected an object.', { file: name, line: 1, column: 1 });
      return value;
    };
    const config = this.#configs.get(path) ?? read();
    this.#configs.set(path, config);
    return config;
  }
}
