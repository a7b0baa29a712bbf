import { type Command, InvalidArgumentError } from 'commander';
import { parseZone } from '../../policy/evidence/evidence.ts';
import { readPermissionFile } from '../../policy/permissions/permission-file.ts';
import { type PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import { deadEntriesIn } from '../grants/dead-entries.ts';
import type { Host } from '../host.ts';
import type { LoadOptions } from '../options.ts';
import { takeSecrets } from './secret-flags.ts';
import { readGrant, UsageError } from './support.ts';

export interface LoadFlags {
  zone?: string;
  grant?: string;
  allow?: string[];
  allowRead?: string[];
  allowWrite?: string[];
  allowNet?: string[];
  allowSocket?: string[];
  allowEnv?: string[];
  secret?: string[];
  timeout?: number;
  cpu?: number;
  memory?: number;
  disk?: number;
  hostVersion?: string;
}

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function wholeNumber(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a whole number.');
}

export function withGrantFlags(command: Command): Command {
  return command
    .option('--zone <zone>', 'treat it as coming from MyComputer, Intranet, Trusted, Internet or Untrusted')
    .option('--grant <set|file>', 'allow exactly this, in place of policy: a named set, or a JSON or XML file')
    .option('--allow-read <path>', 'also allow reading this file or folder (may be repeated)', collect)
    .option('--allow-write <path>', 'also allow writing there', collect)
    .option('--allow-net <url>', 'also allow requests to this URL and below it', collect)
    .option('--allow-socket <host:port>', 'also allow TCP connections to this host and port', collect)
    .option('--allow-env <name>', 'also allow reading this environment variable', collect)
    .option('--allow <json>', 'also allow these permissions, of any kind', collect)
    .option('--secret <name=url>', 'send this environment variable to that URL, unseen by the plugin', collect)
    .option('--host-version <version>', "the application version to match against the manifest's engines.host");
}

export function withLimitFlags(command: Command): Command {
  return command
    .option('--timeout <ms>', 'the deadline of a call (default: 30000)', wholeNumber)
    .option('--cpu <ms>', 'the CPU time of a call (default: no limit)', wholeNumber)
    .option('--memory <mb>', 'the memory limit (default: 128)', wholeNumber)
    .option('--disk <mb>', 'what it may add to files (default: 256 in ${temp}, no limit elsewhere)', wholeNumber);
}

/** For what was typed on the command line. In a file, which may be shared or old, such an entry is only a warning. */
export function refuseDeadEntries(set: PermissionSet, { appBase }: Host): void {
  const problems = deadEntriesIn(set, { appBase });
  if (problems.length > 0) throw new UsageError(problems.slice(0, 10).join('\n'));
}

export async function loadOptionsFrom(flags: LoadFlags, host: Host): Promise<LoadOptions> {
  const { allowRead: read, allowWrite: write, allowNet: connect, allowEnv: names } = flags;
  const byKind: PermissionLiteral = {
    ...((read || write) && { fileIO: { read: read ?? [], write: write ?? [] } }),
    ...(connect && { web: { connect } }),
    ...(flags.allowSocket && { socket: { connect: flags.allowSocket } }),
    ...(names && { environment: { read: names } }),
  };
  const { specs } = host.internals;
  const literals = (flags.allow ?? []).map((text) => readPermissionFile(text, { ...specs.options, file: '--allow' }));
  const typed = [specs.parse(byKind), ...literals];
  const allow = PermissionSet.unionOf(typed);
  const grant = flags.grant === undefined ? undefined : await readGrant(flags.grant, host);
  for (const set of typed) refuseDeadEntries(set, host);
  if (grant && /^\s*\{/.test(flags.grant ?? '')) refuseDeadEntries(grant, host);
  return {
    zone: flags.zone === undefined ? undefined : parseZone(flags.zone),
    grant,
    // Also when it is empty: a refusal advises these flags only to the plugin that has this option.
    allow,
    secrets: flags.secret && takeSecrets(flags.secret),
    limits: { timeoutMs: flags.timeout, cpuMs: flags.cpu, memoryMb: flags.memory, diskMb: flags.disk },
  };
}

/** JSON where it is JSON, and else the text. */
export function parseArgument(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
