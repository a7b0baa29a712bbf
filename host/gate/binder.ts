import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { bindPath, type PathRoots } from '../common/paths/bind-path.ts';
import { pathsIn, routedTree, withRoutes } from '../common/paths/places.ts';
import { andThen, type MaybePromise, Slices } from '../common/slices.ts';

/** In a `grant`, a link that the plugin brought along does not lead out of its folder. A `check` follows every link. */
export type PathUse = 'grant' | 'check';

/** Makes the paths that one plugin names real. However many they are, it takes one slice of each turn of the event loop. */
export class Binder {
  readonly #roots: PathRoots;
  readonly #slices = new Slices();

  constructor(roots: PathRoots) {
    this.#roots = roots;
  }

  bind(set: PermissionSet, use: PathUse): MaybePromise<PermissionSet> {
    return andThen(this.lookUp([set], use), (real) => {
      const bound = set.mapPaths(real);
      if (use === 'grant') return bound;
      return andThen(this.#inSlices(pathsIn(bound), routedTree), (route) => withRoutes(bound, route));
    });
  }

  /** Gives a function that knows the paths of these sets already, and looks up any other when asked. */
  lookUp(sets: readonly (PermissionSet | undefined)[], use: PathUse): MaybePromise<(path: string) => string> {
    return this.#inSlices(sets.flatMap(pathsIn), (path) => bindPath(path, this.#roots, use));
  }

  #inSlices<T>(waiting: string[], find: (path: string) => T): MaybePromise<(path: string) => T> {
    const known = new Map<string, T>();
    const answer = (path: string): T => (known.has(path) ? (known.get(path) as T) : find(path));
    const lookedUp = this.#slices.repeat(() => {
      const path = waiting.pop();
      if (path !== undefined) known.set(path, answer(path));
      return waiting.length > 0;
    });
    return andThen(lookedUp, () => answer);
  }
}
