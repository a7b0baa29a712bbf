import type { Evidence } from '../evidence/evidence.ts';
import {
  leniently,
  patternCovers,
  patternOfUrl,
  readLocation,
  readUrlPattern,
  type UrlPattern,
  writeUrlPattern,
} from '../evidence/url.ts';
import { readText } from '../text/literal.ts';

const APP_BASE = /^\$AppDir(?:Url)?\$(?=[\\/]|$)/;

/** Whether a .NET file's URL is one of another system: a drive, a share, or under a token that only ASP.NET knows. */
export function isForeignUrl(text: string): boolean {
  if (text.startsWith('$')) return !APP_BASE.test(text);
  return /^(file:\/*)?\\\\/i.test(text) || (process.platform !== 'win32' && /^(file:\/*)?[a-z]:[\\/]/i.test(text));
}

function patternUnder(base: string, text: string): UrlPattern {
  const below = text.replace(APP_BASE, '').replaceAll('\\', '/');
  return readUrlPattern(readLocation(base).href.replaceAll('*', '%2A').replace(/\/$/, '') + below);
}

/** Reads a URL pattern, an absolute path, or either under `$AppDirUrl$`. */
export function readUrlCondition(value: unknown): string {
  const text = readText(value, 'a URL').trim();
  if (APP_BASE.test(text)) {
    patternUnder('file:///app', text);
    return text;
  }
  return writeUrlPattern(readUrlPattern(/^(\/|[a-z]:[\\/])/i.test(text) ? readLocation(text).href : text));
}

const readings = new WeakMap<Evidence, readonly [strict: UrlPattern, lenient: UrlPattern]>();

function readingsOf(evidence: Evidence, url: string): readonly [UrlPattern, UrlPattern] {
  const known = readings.get(evidence);
  if (known) return known;
  const strict = patternOfUrl(new URL(url));
  readings.set(evidence, [strict, leniently(strict)]);
  return readingsOf(evidence, url);
}

/** A URL has to match however a server reads it, so `/trusted/..%2Fother` is not under `/trusted/*`. */
export function urlMatcher(text: string): (evidence: Evidence) => boolean {
  const fixed = APP_BASE.test(text) ? undefined : readUrlPattern(text);
  return (evidence) => {
    const { url, applicationDirectory } = evidence;
    const pattern = fixed ?? (applicationDirectory && patternUnder(applicationDirectory, text));
    if (!pattern || url === undefined) return false;
    const [strict, lenient] = readingsOf(evidence, url);
    return patternCovers(pattern, strict) && patternCovers(leniently(pattern), lenient);
  };
}
