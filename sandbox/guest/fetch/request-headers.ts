import type { HeaderList } from '../../wire/web.ts';
import { type Headers, spelledEntries } from './headers.ts';

const CONDITIONS = ['if-modified-since', 'if-none-match', 'if-unmodified-since', 'if-match', 'if-range'];

/** A request's own headers, and then those that the Fetch standard and Node add where it has none. */
export function headersToSend(
  headers: Headers,
  url: URL,
  { cache, mode }: { cache: string; mode: string },
): HeaderList {
  const isConditional = cache === 'default' && CONDITIONS.some((name) => headers.has(name));
  const avoidsCaches = isConditional || cache === 'no-store' || cache === 'reload';
  const encodings = url.protocol === 'https:' ? 'br, gzip, deflate' : 'gzip, deflate';
  const defaults: [string, string | false][] = [
    ['accept', '*/*'],
    ['accept-language', '*'],
    ['sec-fetch-mode', mode],
    ['user-agent', 'plugward'],
    ['pragma', avoidsCaches && 'no-cache'],
    ['cache-control', avoidsCaches ? 'no-cache' : cache === 'no-cache' && 'max-age=0'],
    // A part of a compressed body could not be decoded.
    ['accept-encoding', headers.has('range') ? 'identity' : encodings],
  ];
  const list = spelledEntries(headers);
  for (const [name, value] of defaults) if (value && !headers.has(name)) list.push([name, value]);
  return list;
}
