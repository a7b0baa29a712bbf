import { readFile, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { PlugwardError } from '../../policy/errors.ts';
import { readPermissionFile } from '../../policy/permission-file.ts';
import type { PermissionSet } from '../../policy/permission-set.ts';
import { Host } from '../host.ts';
import { Kernel } from '../kernel.ts';
import { MEGABYTE } from '../limits.ts';
import type { HostOptions } from '../options.ts';
import { printableLine } from '../text.ts';
import { TerminalUi } from '../ui/index.ts';
import { terminalLogger, toJson, writeResult } from './output.ts';

const MAX_GRANT_BYTES = 16 * MEGABYTE;

export class UsageError extends PlugwardError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_USAGE', message, options);
  }
}

export function globals(command: Command): { dataDir: string | undefined; json: boolean } {
  const { dataDir, json = false } = command.optsWithGlobals<{ dataDir?: string; json?: boolean }>();
  return { dataDir, json };
}

export async function withHost<T>(
  command: Command,
  use: (host: Host) => Promise<T>,
  options: HostOptions = {},
): Promise<T> {
  const { dataDir } = globals(command);
  const defaults = { dataDir, ui: new TerminalUi(), logger: terminalLogger(), spareProcesses: 0 };
  // The command line is one application, in whichever folder it is run.
  const host = new Host(await Kernel.open({ ...defaults, ...options }, ''));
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
  const { specs } = host.kernel;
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
