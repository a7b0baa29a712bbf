import type { PermissionLiteral } from '../permissions/permission-set.ts';

/** What would let a refused operation succeed. */
export interface Remedy {
  /** Whom to grant. */
  readonly plugin: string;
  /** Enough for the whole operation. */
  readonly permissions: PermissionLiteral;
}
