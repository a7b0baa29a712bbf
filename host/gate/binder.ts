import { setImmediate } from 'node:timers/promises';
import type { PermissionSet } from '../../policy/permission-set.ts';
import { bindPath, type PathRoots } from '../capabilities/files/bind-path.ts';

/** Stays synchronous where it can, so that requests keep their order. */
export type Soon<T> = T | Promise<T>;

export const andThen = <T, U>(value: Soon<T>, next: (value: T) => Soon<U>): Soon<U> =>
  value instanceof Promise ? value.then(next) : next(value);

/** In a `grant`, a link that the plugin brought along does not lead out of its folder. A `check` follows every link. */
export type PathUse = 'grant' | 'check';

const SLICE_MS = 5;

/** Makes the paths that one plugin names real. However many they are, it takes one slice of each turn of the event loop. */
export class Binder {
  readonly #roots: PathRoots;
  #spentMs = 0;
  #nextTurn: Promise<void> | undefined;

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
    const resume = (): Soon<typeof real> => {
      while (waiting.length > 0) {
        if (this.#spentMs > SLICE_MS) return this.#rest().then(resume);
        const path = waiting.pop() as string;
        const started = performance.now();
        known.set(path, real(path));
        this.#spentMs += performance.now() - started;
        void this.#rest();
      }
      return real;
    };
    return resume();
  }

  #rest(): Promise<void> {
    this.#nextTurn ??= setImmediate().then(() => {
      this.#nextTurn = undefined;
      this.#spentMs = 0;
    });
    return this.#nextTurn;
  }
}
