import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import type { CodeGroupInit } from '../../../../policy/levels/code-group.ts';
import { withHostKinds } from '../../../../policy/levels/named-sets.ts';
import type { FileAccess } from '../../../../policy/levels/origin.ts';
import { readPermissionFile } from '../../../../policy/permissions/permission-file.ts';
import type { PermissionSet } from '../../../../policy/permissions/permission-set.ts';
import type { Host } from '../../../index.ts';
import { type ConditionOptions, conditionFrom, requireOne } from '../../../policy-admin/conditions.ts';
import { readSmallFile } from '../../../policy-admin/level-file.ts';
import { refuseDeadEntries } from '../../load-flags.ts';
import { UsageError } from '../../support.ts';

export interface GroupOptions extends ConditionOptions {
  grant?: string;
  hostKind?: string[];
  sameSite?: true;
  sameDirectory?: string;
  firstMatch?: true;
  exclusive?: true;
  levelFinal?: true;
  description?: string;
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
  if (text.trimStart().startsWith('{')) {
    const set = readPermissionFile(text, { ...options, file: '--grant' });
    refuseDeadEntries(set, host);
    return set;
  }
  if (host.policy.namedSet(text) || !(existsSync(text) || /[\\/]|\.(json|xml)$/i.test(text))) return text;
  return readPermissionFile(await readSmallFile(text), { ...options, file: text });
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
