import { isAbsolute, relative } from 'node:path';
import {
  type PermissionLiteral,
  type PermissionOptions,
  PermissionSet,
  type PermissionSpec,
} from '../../policy/permission-set.ts';
import { bindPath } from '../capabilities/files/bind-path.ts';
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

  /** In one go, so only for sets that the application wrote. Those of a plugin go through its Binder. */
  bind(set: PermissionSet, pluginFolder: string | undefined, use: PathUse): PermissionSet {
    return set.mapPaths((path) => bindPath(path, { appBase: this.#appBase, pluginFolder }, use));
  }

  /** For a demand that the plugin did not spell itself: paths below `appBase` become relative. */
  shown(set: PermissionSet): PermissionLiteral {
    const shorten = (path: string): string => {
      const within = isAbsolute(path) ? relative(this.#appBase, path) : path;
      return within.startsWith('..') ? path : within || '.';
    };
    return set.mapPaths(shorten).toJSON();
  }
}
