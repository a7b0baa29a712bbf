import type { Evidence, Zone } from '../../policy/evidence/evidence.ts';
import type { PermissionSet, PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { Bundle } from '../bundling/bundle.ts';
import type { Limits } from '../common/limits.ts';

/** How one plugin is loaded. The options are copied when they are given, and hold for its reloads too. */
export interface LoadOptions {
  /** In place of what the host's `zones` say of its source. */
  readonly zone?: Zone | undefined;
  /** Stands in for policy: the plugin is allowed exactly this, and Execution. */
  readonly grant?: PermissionSpec | undefined;
  /** Adds to what policy or `grant` allows. */
  readonly allow?: PermissionSpec | undefined;
  /** In place of the domain's. */
  readonly limits?: Partial<Limits> | undefined;
}

/** A plugin whose evidence is in, and of which nothing has run. */
export interface Candidate {
  readonly source: string | URL;
  readonly options: LoadOptions;
  readonly bundle: Bundle;
  readonly evidence: Evidence;
  /** Of an installed plugin: what it is trusted with beyond policy, at this moment. */
  readonly consent?: (() => Promise<PermissionSet | undefined>) | undefined;
}
