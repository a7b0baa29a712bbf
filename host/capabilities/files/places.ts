import { dirname } from 'node:path';
import { mayAgree, RoutedPath } from '../../../policy/path-routes.ts';
import { PermissionSet } from '../../../policy/permission-set.ts';
import { mountAliases } from './mounts.ts';
import { caseCountsIn, routeOf } from './spelling.ts';
import { segmentsOf } from './within.ts';

type Extent = 'path' | 'tree';

/** All the ways to a canonical path; undefined where its own text is the only one. */
function routed(path: string, extent: Extent): RoutedPath | undefined {
  const aliases = mountAliases(path, extent);
  if (aliases.length === 0 && caseCountsIn(path)) return undefined;
  return new RoutedPath(path, [routeOf(path), ...aliases.map(routeOf)], extent);
}

/** Permissions on Windows ignore case already, and a relative or foreign path names no file here. */
const routedForPolicy = (path: string, extent: Extent): RoutedPath | undefined =>
  process.platform !== 'win32' && path.startsWith('/') ? routed(path, extent) : undefined;

export const pathsIn = (set: PermissionSet | undefined): string[] =>
  Object.values(set?.only('fileIO').toJSON().fileIO ?? {}).flatMap((list) => (Array.isArray(list) ? list : []));

export const routedTree = (path: string): RoutedPath | undefined => routedForPolicy(path, 'tree');

/** A set of canonical paths that, when it is demanded, meets a refusal of its files under any other name. */
export function withRoutes(set: PermissionSet, route = routedTree): PermissionSet {
  if (!pathsIn(set).some((path) => route(path))) return set;
  const lists = Object.entries(set.only('fileIO').toJSON().fileIO ?? {}).map(([access, list]) => [
    access,
    Array.isArray(list) ? list.map((path) => route(path) ?? path) : list,
  ]);
  return set.without('fileIO').union({ fileIO: Object.fromEntries(lists) });
}

/** The demand for a canonical path. It meets a refusal of the same file under any other name. */
export function pathDemand(accesses: readonly string[], path: string, extent: Extent): PermissionSet {
  const item = routedForPolicy(path, extent);
  if (!item) return PermissionSet.forPath('fileIO', accesses, path, extent);
  return PermissionSet.from({ fileIO: Object.fromEntries(accesses.map((access) => [access, [item]])) });
}

/** Files and folders, with all below them, that are recognised in any spelling and through any mount. They may be missing. */
export class Places {
  readonly #paths: ReadonlySet<string>;
  readonly #holders = new Set<string>();
  readonly #names: readonly (readonly string[])[];

  constructor(canonicalPaths: Iterable<string>) {
    this.#paths = new Set(canonicalPaths);
    this.#names = [...this.#paths].map(segmentsOf);
    for (const path of this.#paths) {
      for (let at = dirname(path); !this.#holders.has(at); at = dirname(at)) this.#holders.add(at);
    }
  }

  /** Whether the canonical path is one of the places, or lies in one. */
  contain(path: string): boolean {
    return this.#meet(routed(path, 'path'), 'path') ?? this.#containText(path);
  }

  /** Whether it is one of them, lies in one or holds one. */
  overlap(path: string): boolean {
    return this.#meet(routed(path, 'tree'), 'tree') ?? (this.#holders.has(path) || this.#containText(path));
  }

  #meet(path: RoutedPath | undefined, extent: Extent): boolean | undefined {
    return path?.routes.some((route) =>
      this.#names.some((names) => (extent === 'tree' || names.length <= route.names.length) && mayAgree(route, names)),
    );
  }

  #containText(path: string): boolean {
    for (let at = path; !this.#paths.has(at); at = dirname(at)) {
      if (this.#holders.has(at) || dirname(at) === at) return false;
    }
    return true;
  }
}
