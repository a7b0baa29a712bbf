import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { ManifestException } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { Inputs } from '../bundling/inputs.ts';
import { PACKAGE_LIMITS } from '../packages/archive.ts';
import { download } from '../packages/download.ts';
import type { ProgressBar } from '../ui/index.ts';
import type { InstallServices } from './services.ts';

export interface Fetched {
  readonly bytes: Uint8Array;
  /** Where to look for updates: the URL before redirects, or the path before links. */
  readonly source: string;
  /** Where the bytes came from. */
  readonly url: string;
}

const kilobytes = (bytes: number): string => Math.ceil(bytes / 1024).toLocaleString('en-US');

async function fromServer({ ui, user }: InstallServices, source: string, signal: AbortSignal): Promise<Fetched> {
  let bar: ProgressBar | undefined;
  const onProgress = (received: number, total: number | undefined): void => {
    bar ??= ui?.progress({ title: 'Downloading', user, signal });
    bar?.update(total && received / total, `${kilobytes(received)}${total ? ` of ${kilobytes(total)}` : ''} KB`);
  };
  try {
    return { ...(await download(source, { onProgress, signal })), source: new URL(source).href };
  } finally {
    bar?.close();
  }
}

export async function fetchPackage(services: InstallServices, text: string, signal: AbortSignal): Promise<Fetched> {
  if (/^(?!file:)[a-z][\w+.-]+:\/\//i.test(text)) return fromServer(services, text, signal);

  const inputs = new Inputs();
  const spelled = resolve(services.appBase, /^file:/i.test(text) ? fileURLToPath(text) : text);
  const path = inputs.realPath(spelled);
  const name = printableLine(spelled);
  const notPackage = (): Error =>
    new ManifestException('Only a .plugin package can be installed. `plugward pack` makes one.', { file: name });
  if (inputs.kind(path) === 'folder' || /\.([cm]?[jt]sx?|json)$/.test(path)) throw notPackage();
  const bytes = await inputs.read(path, { name, maxBytes: PACKAGE_LIMITS.packedBytes });
  return { bytes, source: pathToFileURL(spelled).href, url: pathToFileURL(path).href };
}
