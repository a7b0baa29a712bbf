import { createPublicKey } from 'node:crypto';
import { existsSync, realpathSync, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { type Evidence, parseZone } from '../../policy/evidence/evidence.ts';
import type { ConditionLiteral } from '../../policy/levels/membership-condition.ts';
import { decodeText } from '../../policy/text/decode.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
import { parseJson } from '../../policy/text/json.ts';
import { quoted } from '../../policy/text/printable.ts';
import { readSmallFile } from './level-file.ts';

/** A membership condition as an administrator gives it, in flags or in the console's form. */
export interface ConditionOptions {
  all?: true;
  appDirectory?: true;
  zone?: string;
  site?: string;
  url?: string;
  hash?: string;
  strongName?: string;
  name?: string;
  versions?: string;
  publisher?: string;
  custom?: string;
}

interface Inspector {
  inspect(source: string): Promise<{ readonly evidence: Evidence }>;
}

const usageError = (message: string): PlugwardError => new PlugwardError('ERR_USAGE', message);

function urlCondition(text: string): ConditionLiteral {
  if (/^([a-z][a-z\d+.-]+:\/\/|\$)/i.test(text)) return { url: text };
  const path = text.replace(/[\\/]\*$/, '/');
  if (!existsSync(path)) throw usageError(`${quoted(text)} is neither a full URL nor a file or folder that exists.`);
  const url = pathToFileURL(realpathSync.native(path)).href.replaceAll('*', '%2A');
  return { url: statSync(path).isDirectory() ? `${url.replace(/\/$/, '')}/*` : url };
}

const isPackage = (source: string): boolean => /\.plugin$|^https?:\/\//i.test(source) || !existsSync(source);

async function publicKeyOf(source: string, host: Inspector): Promise<string> {
  if (/^([\w-]{43}|[\da-f]{64})$/i.test(source) && !existsSync(source)) return source;
  if (isPackage(source) || statSync(source).isDirectory()) {
    const { strongName } = (await host.inspect(source)).evidence;
    if (!strongName) throw usageError(`${quoted(source)} is not signed. Pack it with --key, or use --hash.`);
    return strongName.publicKey;
  }
  const pem = decodeText(await readSmallFile(source), source);
  try {
    const { crv, x } = createPublicKey(pem).export({ format: 'jwk' });
    if (crv === 'Ed25519' && x) return x;
  } catch {
    // Reported below, like a key of another type.
  }
  throw usageError(`${quoted(source)} is neither a .plugin package nor an unencrypted Ed25519 key in PEM.`);
}

/** By its key, as in .NET, so that a renewed certificate still matches. */
async function publisherCondition(source: string, host: Inspector): Promise<ConditionLiteral> {
  if (/^([\da-f]{2}:?){32}$/i.test(source)) return { publisher: { thumbprint: source } };
  if (!/\.(pem|crt|cer|der)$/i.test(source) && isPackage(source)) {
    const { publisher } = (await host.inspect(source)).evidence;
    if (publisher) return { publisher: { publicKeyHash: publisher.publicKeyHash } };
    throw usageError(`${quoted(source)} has no publisher that a trusted root vouches for. Give the certificate.`);
  }
  const { parseCertificates } = await import('../packages/pem.ts');
  const { publisherOf } = await import('../packages/publishers.ts');
  const [certificate] = parseCertificates(await readSmallFile(source), source).map(publisherOf);
  return { publisher: { publicKeyHash: certificate?.publicKeyHash } };
}

async function hashOf(source: string, host: Inspector): Promise<string> {
  const isDigits = /^[\da-f:]{16,}$/i.test(source) && !existsSync(source);
  return isDigits ? source : ((await host.inspect(source)).evidence.hash as string);
}

export function requireOne<Options>(options: Options, keys: (keyof Options & string)[]): void {
  if (keys.filter((key) => options[key] !== undefined).length === 1) return;
  const flags = keys.map((key) => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`);
  throw usageError(`Give exactly one of ${flags.join(', ')}.`);
}

/** Reads the files and plugins that the options name, and runs none of their code. */
export async function conditionFrom(options: ConditionOptions, host: Inspector): Promise<ConditionLiteral> {
  requireOne(options, ['all', 'zone', 'site', 'url', 'appDirectory', 'hash', 'strongName', 'publisher', 'custom']);
  const { zone, site, url, hash, strongName, name, versions, publisher, custom } = options;
  if (strongName !== undefined) {
    return { strongName: { publicKey: await publicKeyOf(strongName, host), name, version: versions } };
  }
  if ((name ?? versions) !== undefined) throw usageError('--name and --versions go with --strong-name.');
  if (zone !== undefined) return { zone: parseZone(zone) };
  if (site !== undefined) return { site };
  if (url !== undefined) return urlCondition(url);
  if (hash !== undefined) return { hash: await hashOf(hash, host) };
  if (publisher !== undefined) return publisherCondition(publisher, host);
  if (custom !== undefined) return { custom: parseJson(custom, '--custom').value } as ConditionLiteral;
  return options.all ? 'all' : 'applicationDirectory';
}
