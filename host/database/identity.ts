import { createHash } from 'node:crypto';
import type { Evidence } from '../../policy/evidence/evidence.ts';
import { IsolatedStorageException } from '../common/errors.ts';

/** Whose data it is: the plugin's name and its strongest evidence. No version is part of it. */
export interface PluginIdentity {
  name: string;
  evidence: 'publisher' | 'strongName' | 'url' | 'site' | 'zone';
  /** The hash of the publisher's key, the strong name's key, the URL, the site or the zone. */
  value: string;
}

const pinned = new WeakMap<Evidence, PluginIdentity>();

/** An installed plugin keeps the identity of its first install, whatever evidence its updates have. */
export function pinIdentity(evidence: Evidence, identity: PluginIdentity): void {
  pinned.set(evidence, identity);
}

export function identityOf({ name, evidence }: { name: string; evidence: Evidence }): PluginIdentity {
  const kept = pinned.get(evidence);
  // A security manager may give one Evidence object to several plugins.
  if (kept?.name === name) return kept;
  // The publisher's key and not the certificate, so that data outlives a renewal.
  if (evidence.publisher) return { name, evidence: 'publisher', value: evidence.publisher.publicKeyHash };
  if (evidence.strongName) return { name, evidence: 'strongName', value: evidence.strongName.publicKey };
  if (evidence.url) return { name, evidence: 'url', value: withoutCredentials(evidence.url) };
  if (evidence.site) return { name, evidence: 'site', value: evidence.site };
  if (evidence.zone) return { name, evidence: 'zone', value: evidence.zone };
  throw new IsolatedStorageException(
    'ERR_IDENTITY',
    'The plugin has no publisher, strong name, URL, site or zone to tell whose data is whose.',
  );
}

function withoutCredentials(text: string): string {
  if (!URL.canParse(text)) return text;
  return Object.assign(new URL(text), { username: '', password: '', hash: '' }).href;
}

/** 128 bits that stand for `parts` in a key. */
export function digest(...parts: (string | null)[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

export const identityDigest = ({ evidence, value, name }: PluginIdentity): string => digest(evidence, value, name);
