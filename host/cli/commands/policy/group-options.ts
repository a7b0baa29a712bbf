import { createPublicKey } from 'node:crypto';
import { existsSync, realpathSync, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { Command } from 'commander';
import { parseZone } from '../../../../policy/evidence/evidence.ts';
import type { CodeGroupInit } from '../../../../policy/levels/code-group.ts';
import type { ConditionLiteral } from '../../../../policy/levels/membership-condition.ts';
import { withHostKinds } from '../../../../policy/levels/named-sets.ts';
import type { FileAccess } from '../../../../policy/levels/origin.ts';
import { readPermissionFile } from '../../../../policy/permissions/permission-file.ts';
import type { PermissionSet } from '../../../../policy/permissions/permission-set.ts';
import { decodeText } from '../../../../policy/text/decode.ts';
import { parseJson } from '../../../../policy/text/json.ts';
import { quoted } from '../../../../policy/text/printable.ts';
import type { Host } from '../../../index.ts';
import { readSmallFile } from '../../../policy-admin/level-file.ts';
import { UsageError } from '../../support.ts';

export interface GroupOptions {
  grant?: string;
  hostKind?: string[];
  sameSite?: true;
  sameDirectory?: string;
  firstMatch?: true;
  exclusive?: true;
  levelFinal?: true;
  description?: string;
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

export const collect = (value: string, values: string[] = []): string[] => [...values, value];

export const GRANT_HELP = 'the name of a set, a JSON or XML file, or JSON';
export const HOST_KIND_HELP = 'a kind of permission in the grant that an application defines; repeatable';

export function declareGroupOptions(command: Command): Command {
  return command
    .optionsGroup('What the group grants (one of):')
    .option('--grant <set>', GRANT_HELP)
    .option('--same-site', 'connecting to the site that the plugin came from')
    .option(
      '--same-directory <accesses>',
      'access to the directory that the plugin lies in, such as read,pathDiscovery',
    )
    .optionsGroup('To which plugins (one of):')
    .option('--all', 'all')
    .option('--zone <zone>', 'MyComputer, Intranet, Trusted, Internet or Untrusted')
    .option('--site <site>', 'example.com or *.example.com')
    .option('--url <url>', 'one URL, all below one that ends in /*, or a local file or folder')
    .option('--app-directory', "those under the application's folder")
    .option('--hash <hash>', 'a SHA-256 hash, or the plugin to take it from')
    .option('--strong-name <key>', 'a public key, a PEM key file, or the signed package to take the key from')
    .option('--publisher <certificate>', 'a certificate file, a thumbprint, or the package to take the publisher from')
    .option('--custom <json>', 'facts that the application\'s custom evidence must hold, such as {"team":"finance"}')
    .optionsGroup('More about the group:')
    .option('--name <plugin>', 'with --strong-name: only the plugin of this name')
    .option('--versions <range>', 'with --strong-name: only these versions, such as ^1.2')
    .option('--exclusive', 'when it matches, its level gives nothing else')
    .option('--level-final', 'when it matches, lower levels are skipped')
    .option('--first-match', 'only the first of its children that matches counts')
    .option('--description <text>', 'a note for other administrators')
    .option('--host-kind <name>', HOST_KIND_HELP, collect);
}

/** A name stays a name, so that the group follows later changes to the set. */
export async function readGrantArgument(
  text: string,
  host: Host,
  hostKinds?: string[],
): Promise<string | PermissionSet> {
  const options = withHostKinds({ hostKinds }, {});
  if (text.trimStart().startsWith('{')) return readPermissionFile(text, { ...options, file: '--grant' });
  if (host.policy.namedSet(text) || !(existsSync(text) || /[\\/]|\.(json|xml)$/i.test(text))) return text;
  return readPermissionFile(await readSmallFile(text), { ...options, file: text });
}

function urlCondition(text: string): ConditionLiteral {
  if (/^([a-z][a-z\d+.-]+:\/\/|\$)/i.test(text)) return { url: text };
  const path = text.replace(/[\\/]\*$/, '/');
  if (!existsSync(path))
    throw new UsageError(`${quoted(text)} is neither a full URL nor a file or folder that exists.`);
  const url = pathToFileURL(realpathSync.native(path)).href.replaceAll('*', '%2A');
  return { url: statSync(path).isDirectory() ? `${url.replace(/\/$/, '')}/*` : url };
}

const isPackage = (source: string): boolean => /\.plugin$|^https?:\/\//i.test(source) || !existsSync(source);

async function publicKeyOf(source: string, host: Host): Promise<string> {
  if (/^([\w-]{43}|[\da-f]{64})$/i.test(source) && !existsSync(source)) return source;
  if (isPackage(source) || statSync(source).isDirectory()) {
    const { strongName } = (await host.inspect(source)).evidence;
    if (!strongName) throw new UsageError(`${quoted(source)} is not signed. Pack it with --key, or use --hash.`);
    return strongName.publicKey;
  }
  const pem = decodeText(await readSmallFile(source), source);
  try {
    const { crv, x } = createPublicKey(pem).export({ format: 'jwk' });
    if (crv === 'Ed25519' && x) return x;
  } catch {
    // Reported below, like a key of another type.
  }
  throw new UsageError(`${quoted(source)} is neither a .plugin package nor an unencrypted Ed25519 key in PEM.`);
}

/** By its key, as in .NET, so that a renewed certificate still matches. */
async function publisherCondition(source: string, host: Host): Promise<ConditionLiteral> {
  if (/^([\da-f]{2}:?){32}$/i.test(source)) return { publisher: { thumbprint: source } };
  if (!/\.(pem|crt|cer|der)$/i.test(source) && isPackage(source)) {
    const { publisher } = (await host.inspect(source)).evidence;
    if (publisher) return { publisher: { publicKeyHash: publisher.publicKeyHash } };
    throw new UsageError(`${quoted(source)} has no publisher that a trusted root vouches for. Give the certificate.`);
  }
  const { parseCertificates } = await import('../../../packages/pem.ts');
  const { publisherOf } = await import('../../../packages/publishers.ts');
  const [certificate] = parseCertificates(await readSmallFile(source), source).map(publisherOf);
  return { publisher: { publicKeyHash: certificate?.publicKeyHash } };
}

async function hashOf(source: string, host: Host): Promise<string> {
  const isDigits = /^[\da-f:]{16,}$/i.test(source) && !existsSync(source);
  return isDigits ? source : ((await host.inspect(source)).evidence.hash as string);
}

function requireOne(options: GroupOptions, keys: (keyof GroupOptions)[]): void {
  if (keys.filter((key) => options[key] !== undefined).length === 1) return;
  const flags = keys.map((key) => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`);
  throw new UsageError(`Give exactly one of ${flags.join(', ')}.`);
}

async function conditionFrom(options: GroupOptions, host: Host): Promise<ConditionLiteral> {
  requireOne(options, ['all', 'zone', 'site', 'url', 'appDirectory', 'hash', 'strongName', 'publisher', 'custom']);
  const { zone, site, url, hash, strongName, name, versions, publisher, custom } = options;
  if (strongName !== undefined) {
    return { strongName: { publicKey: await publicKeyOf(strongName, host), name, version: versions } };
  }
  if ((name ?? versions) !== undefined) throw new UsageError('--name and --versions go with --strong-name.');
  if (zone !== undefined) return { zone: parseZone(zone) };
  if (site !== undefined) return { site };
  if (url !== undefined) return urlCondition(url);
  if (hash !== undefined) return { hash: await hashOf(hash, host) };
  if (publisher !== undefined) return publisherCondition(publisher, host);
  if (custom !== undefined) return { custom: parseJson(custom, '--custom').value } as ConditionLiteral;
  return options.all ? 'all' : 'applicationDirectory';
}

export async function groupFrom(name: string, options: GroupOptions, host: Host): Promise<CodeGroupInit> {
  requireOne(options, ['grant', 'sameSite', 'sameDirectory']);
  const { grant, sameSite, firstMatch, description, exclusive, levelFinal } = options;
  if (firstMatch && grant === undefined) throw new UsageError('--first-match goes with --grant.');
  return {
    name,
    description,
    type: firstMatch ? 'firstMatch' : grant !== undefined ? 'union' : sameSite ? 'net' : 'file',
    condition: await conditionFrom(options, host),
    grant: grant === undefined ? undefined : await readGrantArgument(grant, host, options.hostKind),
    access: options.sameDirectory?.split(',').map((access) => access.trim() as FileAccess),
    exclusive,
    levelFinal,
  };
}
