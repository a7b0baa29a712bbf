import { lstatSync, readdirSync, readFileSync, type Stats } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join, parse, resolve } from 'node:path';
import { PACKAGE_ROOT } from '../../common/installation.ts';
import { Places } from '../../common/paths/places.ts';
import { placesOf, realPathSync } from '../../common/paths/real-path.ts';
import { segmentsOf } from '../../common/paths/within.ts';

/** What runs of a checkout. The rest of it is an application's folder like any other. */
const CHECKOUT_CODE = ['package.json', 'dist', 'host', 'policy', 'sandbox'];
const DEPENDENCY_FIELDS = ['dependencies', 'optionalDependencies', 'peerDependencies', 'peerDependenciesMeta'];
/** `require` tries each of these as a file before it tries the folder. */
const FILE_ENDINGS = ['.js', '.json', '.node'];
/** Found through PATH, to which npm adds node_modules/.bin. */
const PROGRAMS = ['node', 'bwrap', 'plugward'];
/** What Node would not find either. Any other failure may pass, and must not leave a gap. */
const NOTHING_THERE = ['ENOENT', 'ENOTDIR', 'EISDIR', 'EACCES', 'ELOOP'];
/** Packages can be installed while the application runs. */
const KEPT_MS = 60_000;

function unlessAbsent<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (Object(error).name === 'SyntaxError' || NOTHING_THERE.includes((error as NodeJS.ErrnoException).code ?? ''))
      return;
    throw error;
  }
}

const look = (path: string): Stats | undefined => unlessAbsent(() => lstatSync(path, { throwIfNoEntry: false }));

function dependenciesOf(folder: string): Set<string> {
  const read = () => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').replace(/^\uFEFF/, ''));
  const description = unlessAbsent(read);
  return new Set(DEPENDENCY_FIELDS.flatMap((field) => Object.keys(description?.[field] ?? {})));
}

/** The canonical paths of all that the package at `root` loads, and of all that would be loaded in its place if it were there. */
export function codePaths(root: string, appBase: string): string[] {
  const paths = new Set<string>();
  const packages = new Set([root]);
  const realPaths = new Map<string, string>();

  /** Where a name in a real folder leads. Only a link takes the long way. */
  function follow(path: string): string {
    let real = realPaths.get(path);
    if (real === undefined) {
      const [target = path, ...links] = look(path)?.isSymbolicLink() ? placesOf(path) : [];
      for (const link of links) paths.add(link);
      real = target;
      realPaths.set(path, real);
    }
    return real;
  }
  const inFolder = (folder: string, name: string): string =>
    segmentsOf(name).reduce((at, step) => follow(join(at, step)), folder);

  /** Each place that Node tries for a package, as far as the one where it is. */
  function search(name: string, from: string): { tried: string[]; found?: string } {
    const tried: string[] = [];
    // The slash keeps a name such as "buffer" from being taken for Node's own module.
    for (const modules of createRequire(join(from, 'package.json')).resolve.paths(`${name}/`) ?? []) {
      const real = follow(modules);
      const isThere = look(real) !== undefined;
      const at = (entry: string): string => (isThere ? inFolder(real, entry) : join(real, entry));
      const folder = at(name);
      tried.push(folder, ...FILE_ENDINGS.map((ending) => at(name + ending)));
      if (isThere && look(join(folder, 'package.json'))) return { tried, found: folder };
    }
    return { tried };
  }

  const isInstalled = segmentsOf(root).includes('node_modules');
  for (const name of isInstalled ? ['.'] : CHECKOUT_CODE) paths.add(inFolder(root, name));
  // A checkout has its Node among the development dependencies.
  paths.add(inFolder(root, 'node_modules/node'));
  for (const folder of packages) {
    if (folder !== root) paths.add(folder);
    for (const name of dependenciesOf(folder)) {
      const { tried, found } = search(name, folder);
      for (const path of tried) paths.add(path);
      if (found) packages.add(found);
    }
  }
  const { tried, found } = search('plugward', realPathSync(appBase));
  if (found === root) for (const path of tried) if (path !== root) paths.add(path);

  const { PATH = '', ESBUILD_BINARY_PATH } = process.env;
  const onPath = [...new Set(PATH.split(delimiter))].flatMap((folder) => PROGRAMS.map((name) => join(folder, name)));
  for (const program of [process.execPath, ...(ESBUILD_BINARY_PATH ? [ESBUILD_BINARY_PATH] : []), ...onPath]) {
    const path = resolve(program);
    const { root: top } = parse(path);
    const real = inFolder(top, path.slice(top.length));
    // A folder of such a name is not run, and may be anything: the checkout itself, for one.
    if (!look(real)?.isDirectory()) paths.add(real);
  }
  return [...paths];
}

const identityOf = ({ dev, ino }: Stats): string => `${dev} ${ino}`;

function hardLinkedFiles(paths: readonly string[]): Set<string> {
  const identities = new Set<string>();
  const pending = new Set(paths);
  for (const path of pending) {
    const stats = look(path);
    if (stats?.isFile() && stats.nlink > 1) identities.add(identityOf(stats));
    if (!stats?.isDirectory()) continue;
    for (const name of unlessAbsent(() => readdirSync(path)) ?? []) pending.add(join(path, name));
  }
  return identities;
}

/** The code that runs outside the sandbox on Plugward's behalf. It is found at the first question; a failure is thrown, and not kept. */
export class OwnCode {
  readonly #appBase: string;
  #known: { paths: string[]; places: Places; foundAt: number; hardLinked?: Set<string> } | undefined;

  constructor(appBase: string) {
    this.#appBase = appBase;
  }

  get places(): Places {
    return this.#current().places;
  }

  /** Whether the file at a canonical path is a hard link to some of the code, as those in pnpm's store are. */
  sharesFile(path: string): boolean {
    const stats = look(path);
    if (!stats?.isFile() || stats.nlink < 2) return false;
    const known = this.#current();
    known.hardLinked ??= hardLinkedFiles(known.paths);
    return known.hardLinked.has(identityOf(stats));
  }

  #current() {
    const foundAt = performance.now();
    if (!this.#known || foundAt - this.#known.foundAt > KEPT_MS) {
      const paths = codePaths(realPathSync(PACKAGE_ROOT), this.#appBase);
      this.#known = { paths, places: new Places(paths), foundAt };
    }
    return this.#known;
  }
}
