import { createHmac } from 'node:crypto';
import type { Publisher, Zone } from '../../policy/evidence/evidence.ts';
import { withHostKinds } from '../../policy/levels/named-sets.ts';
import {
  type PermissionLiteral,
  type PermissionOptions,
  PermissionSet,
} from '../../policy/permissions/permission-set.ts';
import { ManifestException } from '../../policy/text/errors.ts';
import { parseJson } from '../../policy/text/json.ts';
import { isRecord } from '../../policy/text/literal.ts';
import { SignatureException } from '../common/errors.ts';
import type { PluginIdentity } from '../database/identity.ts';

export const FORMAT = 1;

/** Who decided: a person, the list of trusted publishers, or the application's HostSecurityManager. */
export type TrustBasis = 'consent' | 'publisher' | 'host';

/** One installed version. Paths in its permissions are real, or start with `${plugin}`. */
export interface Release {
  readonly version: string;
  /** Of the package file. */
  readonly sha256: string;
  /** The Hash evidence. */
  readonly hash: string;
  /** The URL that was asked for, and the one that answered. */
  readonly source: string;
  readonly url: string;
  readonly zone: Zone;
  /** The folder at which relative paths in the request start. */
  readonly base: string;
  readonly publicKey?: string | undefined;
  readonly publisher?: Publisher | undefined;
  /** `extends` and `uses`. */
  readonly needs: readonly (readonly [name: string, range: string])[];
  readonly agreed: PermissionLiteral;
  readonly refused: PermissionLiteral;
  /** The part of `agreed` that holds whatever the levels below Enterprise say. */
  readonly consented?: PermissionLiteral | undefined;
  readonly hostKinds: readonly string[];
  readonly installedAt: string;
}

/** All that is kept of one plugin. It is one file, so that one rename changes the version and its trust together. */
export interface InstallRecord {
  readonly name: string;
  readonly identity: PluginIdentity;
  readonly current: Release;
  readonly previous?: Release | undefined;
  /** What the last rollback left. Its package is gone, and the decision about it is remembered. */
  readonly undone?: Release | undefined;
  readonly decision?: { readonly id: string; readonly basis: TrustBasis; readonly decidedAt: string } | undefined;
}

export const releasesOf = ({ current, previous, undone }: InstallRecord): Release[] =>
  [current, previous, undone].filter((release) => release !== undefined);

/** Kinds that another application defined are read as having no effect. */
export function setOf(release: Release, part: 'agreed' | 'refused' | 'consented', options: PermissionOptions) {
  return PermissionSet.from(release[part] ?? {}, withHostKinds({ hostKinds: release.hostKinds }, options));
}

export function refuseNewerFormat(document: unknown, file: string): void {
  if (!isRecord(document) || typeof document.format !== 'number' || document.format <= FORMAT) return;
  throw new ManifestException(
    `This file has format ${document.format}, and this Plugward reads ${FORMAT}. Update Plugward.`,
    { file },
  );
}

const sealOf = (plugin: unknown, key: Buffer): string =>
  createHmac('sha256', key)
    .update(JSON.stringify([FORMAT, plugin]))
    .digest('hex');

export const formatRecord = (plugin: InstallRecord, key: Buffer): string =>
  `${JSON.stringify({ format: FORMAT, plugin, seal: sealOf(plugin, key) }, null, 2)}\n`;

/** The seal vouches for the shape too: only `formatRecord` makes one. */
export function parseRecord(bytes: Buffer, key: Buffer | undefined, file: string): InstallRecord {
  let document: unknown;
  try {
    document = parseJson(bytes, file).value;
  } catch (cause) {
    throw damagedRecord(file, { cause });
  }
  refuseNewerFormat(document, file);
  if (!key || !isRecord(document) || document.format !== FORMAT || document.seal !== sealOf(document.plugin, key)) {
    throw damagedRecord(file);
  }
  return document.plugin as InstallRecord;
}

export const damagedRecord = (file: string, options?: ErrorOptions): SignatureException =>
  new SignatureException(
    `${file} has been changed, or belongs to another data folder. Uninstall the plugin and install it again.`,
    options,
  );
