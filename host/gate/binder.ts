import type { PermissionSet } from '../../policy/permission-set.ts';
import { bindPath, type PathRoots } from '../capabilities/files/bind-path.ts';
import { pathsIn, routedTree, withRoutes } from '../capabilities/files/places.ts';
import { andThen, Slices, type Soon } from './slices.ts';

/** In a `grant`, a link that the plugin brought along does not lead out of its folder. A `check` follows every link. */
export type PathUse = 'grant' | 'check';

/** Makes the paths that one plugin names real. However many they are, it takes one slice of each turn of the event loop. */
export class Binder {
  readonly #roots: PathRoots;
  readonly #slices = new Slices();

  constructor(roots: PathRoots) {
    this.#roots = roots;
  }

  bind(set: PermissionSet, use: PathUse): Soon<PermissionSet> {
    return andThen(this.lookUp([set], use), (real) => {
      const bound = set.mapPaths(real);
      if (use === 'grant') return bound;
      return andThen(this.#inSlices(pathsIn(bound), routedTree), (route) => withRoutes(bound, route));
    });
  }

  /** Gives a function that knows the paths of these sets already, and looks up any other when asked. */
  lookUp(sets: readonly (PermissionSet | undefined)[], use: PathUse): Soon<(path: string) => string> {
    return this.#inSlices(sets.flatMap(pathsIn), (path) => bindPath(path, this.#roots, use));
  }

  #inSlices<T>(waiting: string[], find: (path: string) => T): Soon<(path: string) => T> {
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
