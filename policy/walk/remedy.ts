import type { PermissionLiteral } from '../permissions/permission-set.ts';

/** One place that keeps a permission from one plugin. */
export type Withholder = {
  readonly plugin: string;
  /** What to add there. For a manifest's `refuse`, what must no longer be refused. */
  readonly permissions: PermissionLiteral;
} & (
  | {
      readonly kind: 'level';
      readonly level: 'enterprise' | 'machine' | 'user' | 'appDomain';
      /** The name, or else the label, of the code group that decides for the plugin. Undefined if none matches. */
      readonly group: string | undefined;
      /** For a shell. Undefined where `plugward policy` cannot change the level. */
      readonly command: string | undefined;
    }
  | { readonly kind: 'manifest'; readonly part: 'optional' | 'refuse' }
  | { readonly kind: 'domain'; readonly domain: string }
  /** The `grant` option, or the answer of the security manager's `resolvePolicy`. Each stands in for all levels. */
  | { readonly kind: 'grant' | 'securityManager' }
);

/** What would let a refused operation succeed. */
export interface Remedy {
  /** Whom to grant: the first plugin on the way out through the callers that lacks something. */
  readonly plugin: string;
  /** Enough for the whole operation. Paths below `appBase` are relative to it. */
  readonly permissions: PermissionLiteral;
  /** Every place that has to change, for that plugin and for its callers. */
  readonly where: readonly Withholder[];
}
