import { foldName, type Route, RoutedPath } from '../../../policy/permissions/path-routes.ts';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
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

interface Branch {
  /** By folded name, so that one look-up finds every spelling. */
  readonly below: Map<string, { name: string; branch: Branch }[]>;
  isPlace?: boolean;
}

function meets(branch: Branch, route: Route, extent: Extent, depth = 0): boolean {
  const name = route.names[depth];
  if (branch.isPlace) return true;
  if (name === undefined) return extent === 'tree' && branch.below.size > 0;
  const alike = branch.below.get(foldName(name)) ?? [];
  return alike.some(
    (next) => (next.name === name || route.rules[depth] !== 'counts') && meets(next.branch, route, extent, depth + 1),
  );
}

/** Files and folders, with all below them, that are recognised in any spelling and through any mount. They may be missing. */
export class Places {
  readonly #root: Branch = { below: new Map() };

  constructor(canonicalPaths: Iterable<string>) {
    for (const path of canonicalPaths) {
      let branch = this.#root;
      for (const name of segmentsOf(path)) {
        const folded = foldName(name);
        const alike = branch.below.get(folded) ?? [];
        branch.below.set(folded, alike);
        const known = alike.find((each) => each.name === name)?.branch;
        branch = known ?? { below: new Map() };
        if (!known) alike.push({ name, branch });
      }
      branch.isPlace = true;
    }
  }

  /** Whether the canonical path is one of the places, or lies in one. */
  contain(path: string): boolean {
    return this.#meet(path, 'path');
  }

  /** Whether it is one of them, lies in one or holds one. */
  overlap(path: string): boolean {
    return this.#meet(path, 'tree');
  }

  #meet(path: string, extent: Extent): boolean {
    return [path, ...mountAliases(path, extent)].some((each) => meets(this.#root, routeOf(each), extent));
  }
}
