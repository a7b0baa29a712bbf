import { randomUUID } from 'node:crypto';
import { chmod, mkdir, readdir, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import { dirname, join, sep } from 'node:path';
import { TEMP_ROOT } from '../../../policy/permissions/kinds/file-io.ts';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { realPathSync } from '../../common/paths/real-path.ts';
import { isWithin } from '../../common/paths/within.ts';
import { codeOf } from '../../common/system-errors.ts';
import { digest } from '../../database/identity.ts';
import type { Caller } from '../../gate/capability.ts';

const ANY_USE = PermissionSet.forPath('fileIO', ['read', 'write', 'append', 'pathDiscovery'], TEMP_ROOT, 'tree');
const OWNER = /^(\w+)-(\d+)-/;

/** A plugin may have made folders that cannot be entered. Links are not followed. */
async function openUp(folder: string): Promise<void> {
  await chmod(folder, 0o700);
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) await openUp(join(folder, entry.name));
  }
}

async function remove(folder: string): Promise<void> {
  // An operation that was under way at the stop may still add a file.
  const attempt = (): Promise<void> => rm(folder, { recursive: true, force: true, maxRetries: 3 });
  await attempt().catch(() => openUp(folder).then(attempt));
}

function hasEnded(pid: number): boolean {
  try {
    return !process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}

const machine = (): string => digest(hostname()).slice(0, 8);

/** Removes what applications on this machine left when they were killed. */
async function sweep(parent: string): Promise<void> {
  for (const name of await readdir(parent)) {
    const [, where, pid] = OWNER.exec(name) ?? [];
    if (where === machine() && hasEnded(Number(pid))) await remove(join(parent, name));
  }
}

interface TempFolder {
  readonly real: string;
  made?: Promise<void> | undefined;
}

const byRun = new WeakMap<AbortSignal, TempFolder>();

export const hasTempFolder = ({ stopped }: Caller): boolean => byRun.has(stopped);

/** A real path in the caller's own folder, as the plugin sees it and as a permission reads it. */
export function inTempFolder({ stopped }: Caller, real: string): string | undefined {
  const folder = byRun.get(stopped)?.real;
  if (folder === undefined || !isWithin(real, folder)) return undefined;
  return TEMP_ROOT + real.slice(folder.length).replaceAll(sep, '/');
}

/** The folders that `${temp}` stands for: one for each run of a plugin, made when it is first used. */
export class TempFolders {
  readonly #dataDir: string;
  #parent: string | undefined;
  #swept: Promise<void> | undefined;

  /** They lie among Plugward's own data, so that no other grant reaches into them. */
  constructor(dataDir: string) {
    this.#dataDir = dataDir;
  }

  /** The real path of the caller's folder. It exists only for a plugin whose grant has some use for it. */
  async open(caller: Caller): Promise<string> {
    this.#parent ??= realPathSync(join(this.#dataDir, 'cache', 'temp'));
    const folder = byRun.get(caller.stopped) ?? {
      real: join(this.#parent, `${machine()}-${process.pid}-${randomUUID()}`),
    };
    byRun.set(caller.stopped, folder);
    if (!folder.made && !ANY_USE.overlaps(caller.plugin.grant)) return folder.real;
    folder.made ??= this.#make(caller, folder.real).catch((error) => {
      folder.made = undefined;
      throw error;
    });
    await folder.made;
    return folder.real;
  }

  async #make({ handles }: Caller, folder: string): Promise<void> {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    handles.add({ close: () => remove(folder) });
    this.#swept ??= sweep(dirname(folder)).catch(() => {});
    await this.#swept;
  }
}
