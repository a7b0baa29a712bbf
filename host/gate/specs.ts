import { relative } from 'node:path';
import {
  type PermissionLiteral,
  type PermissionOptions,
  PermissionSet,
  type PermissionSpec,
} from '../../policy/permissions/permission-set.ts';
import { bindPath } from '../common/paths/bind-path.ts';
import { withRoutes } from '../common/paths/places.ts';
import { trueSpelling } from '../common/paths/spelling.ts';
import { isWithin } from '../common/paths/within.ts';
import type { PathUse } from './binder.ts';

/** Turns specs into sets with one host's kinds, named sets and real paths. */
export class Specs {
  readonly #appBase: string;
  readonly options: PermissionOptions;

  constructor(appBase: string, options: PermissionOptions) {
    this.#appBase = appBase;
    this.options = options;
  }

  parse(spec: PermissionSpec): PermissionSet {
    return PermissionSet.from(spec, this.options);
  }

  /** Parsed now, so that a later change of a literal has no effect. The name of a set is looked up at each use. */
  copy(spec: PermissionSpec | undefined): PermissionSpec | undefined {
    return spec === undefined || typeof spec === 'string' ? spec : this.parse(spec);
  }

  /** In one go, so only for sets that the application wrote. Those of a plugin go through its Binder. */
  bind(set: PermissionSet, pluginFolder: string | undefined, use: PathUse): PermissionSet {
    const bound = set.mapPaths((path) => bindPath(path, { appBase: this.#appBase, pluginFolder }, use));
    return use === 'check' ? withRoutes(bound) : bound;
  }

  /** In its plain form: paths below `appBase` become relative. */
  shown(set: PermissionSet): PermissionLiteral {
    const appBase = trueSpelling(this.#appBase);
    // With the dot, a name such as `${plugin}` stays a name.
    const shorten = (path: string): string => (isWithin(path, appBase) ? `./${relative(appBase, path)}` : path);
    return set.mapPaths(shorten).toJSON();
  }
}
