import { readFile, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Command } from 'commander';
import { readPermissionFile } from '../../policy/permissions/permission-file.ts';
import type { PermissionKind, PermissionSet } from '../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { MEGABYTE } from '../common/limits.ts';
import { Host } from '../host.ts';
import type { HostOptions } from '../options.ts';
import { TerminalUi } from '../ui/index.ts';
import { wire } from '../wiring.ts';
import { terminalLogger } from './logger.ts';
import { toJson, writeResult } from './output.ts';

const MAX_GRANT_BYTES = 16 * MEGABYTE;

export class UsageError extends PlugwardError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_USAGE', message, options);
  }
}

interface Globals {
  dataDir: string | undefined;
  database: string | undefined;
  json: boolean;
}

export function globals(command: Command): Globals {
  const { dataDir, database, json = false } = command.optsWithGlobals<Partial<Globals>>();
  // An empty variable counts as none.
  const isUnset = database === '' && command.getOptionValueSourceWithGlobals('database') === 'env';
  return { dataDir, database: isUnset ? undefined : database, json };
}

/** Imports the application's own code, which runs with all the rights of this process. */
async function kindsIn(file: string): Promise<PermissionKind[]> {
  const exports = await import(pathToFileURL(file).href).catch((cause) => {
    throw new UsageError(`${file} cannot be imported: ${cause.message}`, { cause });
  });
  const kinds = Object.values(exports)
    .flat()
    .filter((value) => Object(value).role === 'host');
  if (kinds.length === 0) throw new UsageError(`${file} exports nothing that definePermission has made.`);
  return kinds as PermissionKind[];
}

/** For a command that runs no plugin. It need not wait for a sandbox process to prove the wall, and can start none. */
export function withHost<T>(command: Command, use: (host: Host) => Promise<T>, options: HostOptions = {}): Promise<T> {
  const sandboxCommand = (): never => {
    throw new Error(`"plugward ${command.name()}" must not run a plugin.`);
  };
  return withRunningHost(command, use, { ...options, confinement: 'off', sandboxCommand });
}

export async function withRunningHost<T>(
  command: Command,
  use: (host: Host) => Promise<T>,
  options: HostOptions = {},
): Promise<T> {
  const { dataDir, database } = globals(command);
  const { kinds } = command.optsWithGlobals<{ kinds?: string }>();
  const permissions = kinds === undefined ? [] : await kindsIn(kinds);
  const defaults = {
    dataDir,
    database,
    permissions,
    ui: new TerminalUi(),
    logger: terminalLogger(),
    spareProcesses: 0,
  };
  // The command line is one application, in whichever folder it is run.
  const host = new Host(await wire({ ...defaults, ...options }, { isCommandLine: true }));
  try {
    return await use(host);
  } finally {
    await host.close();
  }
}

export function printResult(command: Command, value: unknown, text: string): void {
  if (globals(command).json) process.stdout.write(`${toJson(value)}\n`);
  else writeResult(text);
}

/** A set's name wins over a file of that name, which could be left in a folder to widen a grant. */
export async function readGrant(setOrFile: string, host: Host): Promise<PermissionSet> {
  const { specs } = host.internals;
  if (/^\s*\{/.test(setOrFile)) return readPermissionFile(setOrFile, { ...specs.options, file: '--grant' });
  const path = resolve(setOrFile);
  const file = host.policy.namedSet(setOrFile) ? undefined : await stat(path).catch(() => undefined);
  const name = printableLine(setOrFile);
  if (!file && /[./\\]/.test(setOrFile) && !host.policy.namedSet(setOrFile))
    throw new UsageError(`${name}: there is no such file.`);
  if (!file) return specs.parse(setOrFile);
  if (file.isDirectory() || file.size > MAX_GRANT_BYTES)
    throw new UsageError(`${name}: a grant is a file of at most 16 MB.`);
  return readPermissionFile(await readFile(path), { ...specs.options, file: name });
}
