import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Evidence, parseZone, type Zone } from '../../policy/evidence/evidence.ts';
import { ManifestException } from '../../policy/text/errors.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { Inputs } from '../bundling/inputs.ts';
import { Places } from '../common/paths/places.ts';
import { trueSpelling } from '../common/paths/spelling.ts';
import { isWithin } from '../common/paths/within.ts';
import { TEXT_PROTOCOL } from './text-source.ts';

/**
 * For each zone, the folders, files and URLs whose plugins are in it. Relative paths start at `appBase`. Where entries
 * overlap the most specific holds, and of equals the least trusted. A plugin that matches none is in Internet.
 */
export type ZonesOption = Partial<Record<Zone, readonly string[]>>;

/** Rules, the most specific first. */
export type Zones = readonly { zone: Zone; matches(url: URL): boolean }[];

const LEAST_TRUSTED_FIRST: readonly Zone[] = ['Untrusted', 'Internet', 'Trusted', 'Intranet', 'MyComputer'];

/** Servers differ in how they read an escaped separator or dot, so a path with one is below nothing. */
const AMBIGUOUS_PATH = /%(2f|5c|25)|\.\.;/i;
const plainPath = (path: string): string =>
  path.replace(/%[0-7][0-9a-f]/gi, (escaped) => decodeURIComponent(escaped)).replace(/\/+/g, '/');

function urlRule(pattern: string, zone: Zone) {
  const anyBelow = /^https?:\/\/\*\./i.test(pattern);
  const spelled = pattern.replace(/^(https?:\/\/)\*\./i, '$1').replace(/\/\*$/, '/');
  const base = URL.canParse(spelled) && !spelled.includes('*') ? new URL(spelled) : undefined;
  if (!base || !/^https?:$/.test(base.protocol) || base.username || base.search || base.hash) {
    throw new ManifestException(
      `zones.${zone}: "${pattern}" is not a path, or a URL such as "https://*.corp.example/plugins/".`,
    );
  }
  const hostOf = (url: URL) => url.hostname.replace(/\.$/, '');
  const host = hostOf(base);
  const path = plainPath(base.pathname).replace(/\/$/, '');
  const hasPath = ({ pathname }: URL) =>
    path === '' ||
    (AMBIGUOUS_PATH.test(pathname) ? zone === 'Untrusted' : `${plainPath(pathname)}/`.startsWith(`${path}/`));
  return {
    zone,
    weight: (host.length + (anyBelow ? 0 : 256)) * 2 ** 20 + path.length,
    matches: (url: URL) =>
      url.protocol === base.protocol &&
      url.port === base.port &&
      (anyBelow ? hostOf(url).endsWith(`.${host}`) : hostOf(url) === host) &&
      hasPath(url),
  };
}

function pathRule(pattern: string, zone: Zone, appBase: string) {
  const spelled = /^file:/i.test(pattern) ? fileURLToPath(pattern) : pattern;
  const path = new Inputs().realPath(resolve(appBase, spelled.replace(/([/\\])\*$/, '$1')));
  return {
    zone,
    weight: path.length,
    matches(url: URL): boolean {
      if (url.protocol !== 'file:') return false;
      const file = trueSpelling(resolve(fileURLToPath(url)));
      // A doubt about a path, or a second mount of it, never raises trust.
      return zone === 'Untrusted' ? new Places([path]).contain(file) : isWithin(file, trueSpelling(path));
    },
  };
}

/** Reads the `zones` option of a host. Throws a ManifestException for an entry that is neither a path nor a URL. */
export function parseZones(option: ZonesOption | undefined, appBase: string): Zones {
  const rules = Object.entries(option ?? {}).flatMap(([name, patterns = []]) => {
    const zone = parseZone(name);
    if (!Array.isArray(patterns) || !patterns.every((pattern) => typeof pattern === 'string' && pattern !== '')) {
      throw new ManifestException(`zones.${name} must be a list of paths and URLs.`);
    }
    return patterns.map((pattern: string) =>
      /^(?!file:)[a-z][\w+.-]+:\/\//i.test(pattern) ? urlRule(pattern, zone) : pathRule(pattern, zone, appBase),
    );
  });
  const trust = (zone: Zone) => LEAST_TRUSTED_FIRST.indexOf(zone);
  return rules.sort((a, b) => b.weight - a.weight || trust(a.zone) - trust(b.zone));
}

/** What the host knows of a plugin. Nothing in it is the plugin's own word, unless a signature vouches for it. */
export function evidenceFor(
  bundle: Bundle,
  { appBase, zones = [], zone }: { appBase: string; zones?: Zones | undefined; zone?: Zone | undefined },
): Evidence {
  const url = new URL(bundle.url);
  if (url.protocol === TEXT_PROTOCOL) return Evidence.from({ zone: zone ?? 'Internet', hash: bundle.hash });
  return Evidence.from({
    zone: zone ?? zones.find((rule) => rule.matches(url))?.zone ?? 'Internet',
    url: bundle.url,
    applicationDirectory: appBase,
    hash: bundle.hash,
    strongName: bundle.signer?.strongName,
    publisher: bundle.signer?.publisher,
  });
}
