import type { Publisher, Zone } from '../evidence/evidence.ts';
import type { AccessListsLiteral } from './kinds/access-lists.ts';
import type { StrongNameLiteral } from './kinds/identity.ts';
import { RESOURCE_KINDS } from './kinds/index.ts';
import type { IsolatedStorageLiteral } from './kinds/isolated-storage.ts';
import { SECURITY_FLAGS, type SecurityFlag } from './kinds/security.ts';
import type { UiLiteral } from './kinds/ui.ts';

export type OneOrMore<Item> = Item | readonly Item[];

/** A word with one letter left out, or two neighbours swapped. */
export type Slips<Word extends string, Before extends string = ''> = Word extends `${infer First}${infer Rest}`
  ?
      | `${Before}${Rest}`
      | (Rest extends `${infer Second}${infer After}` ? `${Before}${Second}${First}${After}` : never)
      | Slips<Rest, `${Before}${First}`>
  : never;

/** Any other key may be a kind of the application's own, so only what is nearly a built-in one fails to compile. */
export type MisspeltKinds<
  Kind extends string =
    | 'security'
    | 'fileIO'
    | 'fileDialog'
    | 'isolatedStorage'
    | 'registry'
    | 'environment'
    | 'unrestricted',
> = {
  readonly [Key in Exclude<Slips<Kind> | Lowercase<Kind> | Capitalize<Kind> | 'fileIo', Kind>]?: never;
};

/** Permissions as they are written in manifests, policy and code. `true` means all of that kind. */
export interface PermissionLiteral extends MisspeltKinds {
  readonly unrestricted?: boolean;
  readonly security?: boolean | readonly SecurityFlag[];
  readonly fileIO?: boolean | AccessListsLiteral<'read' | 'write' | 'append' | 'pathDiscovery'>;
  readonly fileDialog?: boolean | readonly ('Open' | 'Save')[];
  readonly isolatedStorage?: boolean | IsolatedStorageLiteral;
  readonly ui?: boolean | UiLiteral;
  readonly registry?: boolean | AccessListsLiteral<'read' | 'write' | 'create'>;
  readonly environment?: boolean | AccessListsLiteral<'read' | 'write'>;
  readonly web?: boolean | AccessListsLiteral<'connect'>;
  /** `{ connect: ['db.example.com:5432'] }`. The other forms are for a host that defines a kind of this name. */
  readonly socket?: boolean | AccessListsLiteral<'connect'> | string | number | object;
  readonly zoneIdentity?: boolean | OneOrMore<Zone>;
  readonly urlIdentity?: boolean | OneOrMore<string>;
  readonly siteIdentity?: boolean | OneOrMore<string>;
  readonly strongNameIdentity?: boolean | OneOrMore<string | StrongNameLiteral>;
  readonly publisherIdentity?: boolean | OneOrMore<string | Partial<Publisher>>;
  /** Kinds made with `definePermission`. */
  readonly [kind: string]: unknown;
}

export const BUILT_IN_SETS: ReadonlyMap<string, PermissionLiteral> = new Map<string, PermissionLiteral>([
  ['Nothing', {}],
  ['Execution', { security: ['Execution'] }],
  ['SkipVerification', { security: ['SkipVerification'] }],
  [
    'Internet',
    {
      security: ['Execution'],
      fileDialog: ['Open'],
      isolatedStorage: { allowed: 'ApplicationIsolationByUser', quota: 1_024_000 },
      ui: { window: 'SafeTopLevelWindows', clipboard: 'OwnClipboard' },
    },
  ],
  [
    'LocalIntranet',
    {
      security: ['Execution', 'Assertion', 'BindingRedirects'],
      fileDialog: true,
      isolatedStorage: { allowed: 'AssemblyIsolationByUser', quota: Number.POSITIVE_INFINITY },
      ui: true,
      environment: { read: ['USERNAME'] },
    },
  ],
  [
    'Everything',
    {
      ...Object.fromEntries(RESOURCE_KINDS.map(({ name }) => [name, true])),
      security: SECURITY_FLAGS.filter((flag) => flag !== 'SkipVerification'),
    },
  ],
  ['FullTrust', { unrestricted: true }],
]);
