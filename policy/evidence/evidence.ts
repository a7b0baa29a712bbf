import {
  at,
  compact,
  expected,
  invalid,
  isRecord,
  type Json,
  optional,
  readRecord,
  readText,
  unknownChoice,
} from '../text/literal.ts';
import { patternOfUrl, readLocation, readSitePattern } from './url.ts';

export const ZONES = ['MyComputer', 'Intranet', 'Trusted', 'Internet', 'Untrusted'] as const;
export type Zone = (typeof ZONES)[number];

export interface StrongName {
  /** The raw Ed25519 key, in base64url. */
  readonly publicKey: string;
  readonly name: string;
  readonly version: string;
}

export interface Publisher {
  readonly subject: string;
  /** SHA-256 of the certificate, in hex. */
  readonly thumbprint: string;
  /** SHA-256 of the certificate's SubjectPublicKeyInfo, in hex. */
  readonly publicKeyHash: string;
}

export interface EvidenceInit {
  readonly zone?: Zone | undefined;
  /** A folder's URL ends in a slash. */
  readonly url?: string | undefined;
  /** By default, the host of `url`. */
  readonly site?: string | undefined;
  /** An absolute path or a URL. */
  readonly applicationDirectory?: string | undefined;
  /** SHA-256 of what runs, in hex. */
  readonly hash?: string | undefined;
  readonly strongName?: StrongName | undefined;
  readonly publisher?: Publisher | undefined;
  /** What else the host vouches for. */
  readonly custom?: Readonly<Record<string, Json>> | undefined;
  /** The plugin's own word, which no built-in condition reads. */
  readonly assembly?: Readonly<Record<string, Json>> | undefined;
}

const ZONE_SPELLINGS = new Map<string, Zone>([
  ...ZONES.map((zone) => [zone.toLowerCase(), zone] as const),
  ['localintranet', 'Intranet'],
  ['trustedsites', 'Trusted'],
  ['untrustedsites', 'Untrusted'],
]);

export function parseZone(text: unknown): Zone {
  const name = readText(text, 'the name of a zone');
  return ZONE_SPELLINGS.get(name.trim().toLowerCase()) ?? unknownChoice('zone', name, ZONES);
}

/** Takes the capitals, colons and spaces with which certificate tools print a digest. */
export function readDigest(value: unknown): string {
  const hex = readText(value, 'a SHA-256 digest').replace(/[\s:]/g, '').toLowerCase();
  return /^[\da-f]{64}$/.test(hex) ? hex : expected('a SHA-256 digest of 64 hex digits', value);
}

export function readPublicKey(value: unknown): string {
  const text = readText(value, 'a public key').trim();
  if (/^[\da-f]{64}$/i.test(text)) return Buffer.from(text, 'hex').toString('base64url');
  if (/^[\w+/-]{43}=?$/.test(text)) return Buffer.from(text, 'base64').toString('base64url');
  return expected('an Ed25519 public key of 32 bytes, in base64url or hex', value);
}

const MAX_CUSTOM_DEPTH = 32;

function frozenJson(value: unknown, depth: number): Json {
  if (depth > MAX_CUSTOM_DEPTH) invalid(`Custom evidence may nest at most ${MAX_CUSTOM_DEPTH} deep.`);
  if (Array.isArray(value)) return Object.freeze(Array.from(value, (item) => frozenJson(item, depth + 1)));
  if (isRecord(value)) {
    const members = Object.entries(compact(value)).map(([key, member]) => [key, frozenJson(member, depth + 1)]);
    return Object.freeze(Object.fromEntries(members));
  }
  const isJson = value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
  return isJson ? (value as Json) : expected('custom evidence to be JSON', value);
}

export function readFacts(value: unknown): Readonly<Record<string, Json>> {
  return frozenJson(readRecord(value, 'custom evidence'), 0) as Record<string, Json>;
}

function readFields<T>(value: unknown, what: string, readers: Record<keyof T, (value: unknown) => string>): T {
  const given = readRecord(value, what, Object.keys(readers));
  const fields = Object.entries<(value: unknown) => string>(readers);
  return Object.freeze(Object.fromEntries(fields.map(([key, read]) => [key, at(key, () => read(given[key]))]))) as T;
}

function readUrl(value: unknown): string {
  const url = readLocation(value);
  patternOfUrl(url);
  // Evidence is shown and logged.
  url.username = url.password = url.hash = '';
  return url.href;
}

function readSite(value: unknown): string {
  const site = readSitePattern(value);
  return site.startsWith('*') ? expected('one site, without a wildcard', value) : site;
}

const READERS: { [Key in keyof EvidenceInit]-?: (value: unknown) => EvidenceInit[Key] } = {
  zone: parseZone,
  url: readUrl,
  site: readSite,
  applicationDirectory: (value) => readUrl(value) && String(value),
  hash: readDigest,
  strongName: (value) =>
    readFields<StrongName>(value, 'strongName', {
      publicKey: readPublicKey,
      name: (name) => readText(name, 'a name'),
      version: (version) => readText(version, 'a version'),
    }),
  publisher: (value) =>
    readFields<Publisher>(value, 'publisher', {
      subject: (subject) => (subject === '' ? subject : readText(subject, 'a subject')),
      thumbprint: readDigest,
      publicKeyHash: readDigest,
    }),
  custom: readFacts,
  assembly: readFacts,
};

function siteOf(url: string | undefined): string | undefined {
  if (url === undefined || url.startsWith('file:')) return undefined;
  return patternOfUrl(new URL(url)).host || undefined;
}

/** What is known of a plugin or a domain. All but `assembly` is the host's word. */
export class Evidence {
  declare readonly zone: Zone | undefined;
  declare readonly url: string | undefined;
  declare readonly site: string | undefined;
  declare readonly applicationDirectory: string | undefined;
  declare readonly hash: string | undefined;
  declare readonly strongName: StrongName | undefined;
  declare readonly publisher: Publisher | undefined;
  declare readonly custom: Readonly<Record<string, Json>> | undefined;
  declare readonly assembly: Readonly<Record<string, Json>> | undefined;

  private constructor(init: EvidenceInit) {
    const given = readRecord(init, 'evidence', Object.keys(READERS));
    const facts: EvidenceInit = Object.fromEntries(
      Object.entries(READERS).map(([key, read]) => [key, optional<unknown>(given, key, read)]),
    );
    Object.freeze(Object.assign(this, compact({ ...facts, site: facts.site ?? siteOf(facts.url) })));
  }

  /** Checks the facts and returns them frozen. Throws ManifestException for one that is unknown or malformed. */
  static from(init: EvidenceInit | Evidence = {}): Evidence {
    return init instanceof Evidence ? init : new Evidence(init);
  }

  /** A copy with these facts replaced; `undefined` removes one. A new `url` brings its own site. */
  with(changes: EvidenceInit): Evidence {
    return Evidence.from({ ...this.toJSON(), ...('url' in changes && { site: undefined }), ...changes });
  }

  /** The facts that are present, as `from` takes them. */
  toJSON(): EvidenceInit {
    return { ...this };
  }
}
