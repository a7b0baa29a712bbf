import { PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { joinChunks } from '../bundling/inputs.ts';
import { sizeText } from '../bundling/paths.ts';
import { PACKAGE_LIMITS, slices } from './archive.ts';

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const TOTAL_MS = 30 * 60_000;

export interface DownloadOptions {
  /** `total` is undefined when the server does not say. */
  onProgress?: ((received: number, total: number | undefined) => void) | undefined;
  signal?: AbortSignal | undefined;
  /** Default: the size limit of a package. */
  maxBytes?: number | undefined;
  /** How long the server may be silent. Default: 30 seconds. */
  idleMs?: number | undefined;
}

class DownloadError extends PlugwardError {
  override readonly name = 'DownloadError';

  /** The query is left out: it may hold a token. */
  constructor(url: URL | undefined, reason: string, options?: ErrorOptions) {
    const what = url ? `${url.protocol}//${url.host}${url.pathname}` : 'the package';
    super('ERR_DOWNLOAD', printableLine(`Cannot download ${printableLine(what, 300)}: ${reason}.`), options);
  }
}

/** Where `location` leads from `from`, if a download may go there. */
export function nextUrl(location: string, from?: URL): URL {
  if (!URL.canParse(location, from?.href))
    throw new DownloadError(from, from ? 'it redirects to something that is not a URL' : 'that is not a URL');
  const url = new URL(location, from);
  if (url.protocol !== 'https:' && url.protocol !== 'http:')
    throw new DownloadError(url, 'only http and https are supported');
  // Anyone on the way could then choose the next address, and with it the evidence.
  if (from?.protocol === 'https:' && url.protocol === 'http:')
    throw new DownloadError(from, 'it redirects from https to http');
  if (url.username || url.password) throw new DownloadError(url, 'a name or password in a URL is not supported');
  url.hash = '';
  return url;
}

/** Fetches a package. `url` is where the bytes came from, after redirects: that is the evidence. */
export async function download(
  source: string | URL,
  options: DownloadOptions = {},
): Promise<{ bytes: Uint8Array; url: string }> {
  const { onProgress, signal, maxBytes = PACKAGE_LIMITS.packedBytes, idleMs = 30_000 } = options;
  let url = nextUrl(String(source));
  signal?.throwIfAborted();
  const stop = new AbortController();
  const giveUp = (reason: string) => () => stop.abort(new DownloadError(url, reason));
  const silence = setTimeout(giveUp(`the server was silent for ${idleMs / 1000} s`), idleMs);
  const deadline = setTimeout(giveUp(`it took more than ${TOTAL_MS / 60_000} minutes`), TOTAL_MS);
  const onAbort = () => stop.abort(signal?.reason);
  signal?.addEventListener('abort', onAbort);
  const failed = (error: Error): never => {
    stop.signal.throwIfAborted();
    const cause = (error.cause ?? error) as NodeJS.ErrnoException;
    throw new DownloadError(url, cause.message || cause.code || error.message, { cause });
  };
  const request = () =>
    fetch(url, { redirect: 'manual', signal: stop.signal, headers: { 'accept-encoding': 'identity' } }).catch(failed);

  try {
    let response = await request();
    for (let redirects = 1; REDIRECTS.includes(response.status) && response.headers.has('location'); redirects++) {
      if (redirects > MAX_REDIRECTS) throw new DownloadError(url, `it redirects more than ${MAX_REDIRECTS} times`);
      await response.body?.cancel().catch(() => {});
      url = nextUrl(response.headers.get('location') ?? '', url);
      silence.refresh();
      response = await request();
    }
    if (response.status !== 200 || !response.body)
      throw new DownloadError(url, `the server answered ${response.status}`);
    if (response.headers.get('content-type')?.startsWith('text/html'))
      throw new DownloadError(url, 'it is a web page, not a package');

    const tooLarge = () => new DownloadError(url, `it is larger than the limit of ${sizeText(maxBytes)}`);
    const total =
      (!response.headers.has('content-encoding') && Number(response.headers.get('content-length'))) || undefined;
    if (total && total > maxBytes) throw tooLarge();
    const reader = response.body.getReader();
    const chunks: Uint8Array[] = [];
    let [received, gathered] = [0, 0];
    onProgress?.(0, total);
    for (let read = await reader.read().catch(failed); !read.done; read = await reader.read().catch(failed)) {
      silence.refresh();
      received += read.value.length;
      if (received > maxBytes) throw tooLarge();
      // A byte at a time would cost far more in objects than the limit allows in bytes.
      if (chunks.push(...slices(read.value)) - gathered >= 64)
        gathered = chunks.push(Buffer.concat(chunks.splice(gathered)));
      onProgress?.(received, total);
    }
    return { bytes: await joinChunks(chunks), url: url.href };
  } finally {
    clearTimeout(silence);
    clearTimeout(deadline);
    signal?.removeEventListener('abort', onAbort);
    stop.abort();
  }
}
