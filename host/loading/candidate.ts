import type { Evidence, Zone } from '../../policy/evidence/evidence.ts';
import type { PermissionSet, PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { Bundle } from '../bundling/bundle.ts';
import type { Limits } from '../common/limits.ts';
import type { TextSource } from './text-source.ts';

/** What a plugin is given to run with. */
export interface GrantOptions {
  /** In place of what the host's `zones` say of its source. */
  readonly zone?: Zone | undefined;
  /** Stands in for policy: the plugin is allowed exactly this, and Execution. */
  readonly grant?: PermissionSpec | undefined;
  /** Adds to what policy or `grant` allows. */
  readonly allow?: PermissionSpec | undefined;
  /** In place of the domain's. */
  readonly limits?: Partial<Limits> | undefined;
}

/** The path or URL of a file, a folder or a package; the name of an installed plugin; or code in memory. */
export type PluginSource = string | URL | TextSource;

/** A plugin whose evidence is in, and of which nothing has run. */
export interface Candidate {
  readonly source: PluginSource;
  readonly options: GrantOptions;
  readonly bundle: Bundle;
  readonly evidence: Evidence;
  /** A one-off script, which is to leave nothing for the next. */
  readonly isScript?: boolean;
  /** Of an installed plugin: what it is trusted with beyond policy, at this moment. */
  readonly consent?: (() => Promise<PermissionSet | undefined>) | undefined;
}
