import type { PermissionSet } from '../../policy/permission-set.ts';
import { bindPath, type PathRoots } from '../capabilities/files/bind-path.ts';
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
    return andThen(this.lookUp([set], use), (real) => set.mapPaths(real));
  }

  /** Gives a function that knows the paths of these sets already, and looks up any other when asked. */
  lookUp(sets: readonly (PermissionSet | undefined)[], use: PathUse): Soon<(path: string) => string> {
    const waiting = sets.flatMap((set) => Object.values(set?.only('fileIO').toJSON().fileIO ?? {}).flat()) as string[];
    const known = new Map<string, string>();
    const real = (path: string): string => known.get(path) ?? bindPath(path, this.#roots, use);
    const lookedUp = this.#slices.repeat(() => {
      const path = waiting.pop();
      if (path !== undefined) known.set(path, real(path));
      return waiting.length > 0;
    });
    return andThen(lookedUp, () => real);
  }
}
