import { type FSWatcher, type Stats, watch } from 'node:fs';
import { opendir, stat } from 'node:fs/promises';
import { basename, dirname, join, relative, sep } from 'node:path';
import type { FileChange } from '../../../sandbox/guest/types/file-io.ts';
import { LimitException } from '../../common/errors.ts';
import { isWithin } from '../../common/paths/within.ts';
import { ignoring } from '../../common/system-errors.ts';
import type { Resource } from '../../gate/capability.ts';
import type { Pinning } from './pin.ts';
import type { Target } from './target.ts';

/** For each running plugin. The system's watches are few, and the application needs some too. */
export const MAX_FOLDERS = 2048;
/** For each watcher. Past it, changes are reported as one with no name. */
export const MAX_CHANGES = 1024;
/** What the system calls a watched folder in a change to that folder itself. */
const ITSELF = '.';

const unlessGone = ignoring('ENOENT', 'ENOTDIR', 'ELOOP', 'EACCES');
const identityOf = ({ dev, ino }: Stats): string => `${dev}:${ino}`;

interface WatcherOptions {
  readonly pinning: Pinning;
  readonly target: Target;
  readonly extent: 'file' | 'folder' | 'tree';
  /** Shared by the watchers of one running plugin. */
  readonly usage: { folders: number };
  mayRead(path: string): boolean;
  /** There is something to take, or the watcher has closed. */
  onNews(): void;
}

interface Noted {
  readonly type: FileChange[0];
  readonly folder: string;
  readonly name: string;
}

/**
 * Collects the changes at one path until they are taken. A grant names paths and the system watches objects, so a file is
 * watched by its name in its folder, and a folder counts only while it is where it was checked.
 */
export class Watcher implements Resource {
  readonly #options: WatcherOptions;
  readonly #folders = new Map<string, { system: FSWatcher; identity: string }>();
  readonly #noted = new Map<string, Noted>();
  #overflowed = false;
  #failure: unknown;
  isClosed = false;

  constructor(options: WatcherOptions) {
    this.#options = options;
  }

  async start(): Promise<void> {
    const { target, extent } = this.#options;
    try {
      await this.#watch(extent === 'file' ? dirname(target.real) : target.real);
      if (extent === 'tree') await this.#watchBelow(target.real);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  close(): void {
    this.isClosed = true;
    for (const folder of this.#folders.keys()) this.#unwatch(folder);
    this.#noted.clear();
    this.#options.onNews();
  }

  /** The changes since the last time, with only the names that may be read now. */
  async take(): Promise<FileChange[]> {
    if (this.#failure) throw this.#failure;
    const { target, extent, mayRead } = this.#options;
    const noted = [...this.#noted.values()];
    const overflowed = this.#overflowed;
    this.#noted.clear();
    this.#overflowed = false;
    const changes: FileChange[] = [];
    const renamed = new Set<string>();
    for (const folder of new Set(noted.map((change) => change.folder))) {
      if (!this.#folders.has(folder) || (await this.#isInPlace(folder))) continue;
      this.#unwatch(folder);
      if (extent === 'file' || folder === target.real) changes.push(['rename', basename(target.spelled)]);
    }
    for (const { type, folder, name } of noted) {
      const path = join(folder, name);
      if (!this.#folders.has(folder) || !mayRead(path)) continue;
      if (path === target.real) changes.push([type, basename(target.spelled)]);
      else if (name !== ITSELF) {
        changes.push([type, relative(target.real, path).replaceAll(sep, '/')]);
        if (type === 'rename') renamed.add(path);
      }
    }
    if (overflowed) changes.push(['rename', null]);
    if (extent !== 'tree' || !this.#folders.has(target.real)) return changes;
    if (overflowed) await this.#watchBelow(target.real).catch(unlessGone);
    else for (const path of renamed) await this.#follow(path);
    return changes;
  }

  #note(type: Noted['type'], folder: string, name: string | null): void {
    const { target, extent, onNews } = this.#options;
    if (extent === 'file' && name !== basename(target.real)) return;
    if (name === null || this.#noted.size >= MAX_CHANGES) this.#overflowed = true;
    else this.#noted.set(`${type}${folder}/${name}`, { type, folder, name });
    onNews();
  }

  #watch(folder: string): Promise<void> {
    const { pinning, usage, onNews } = this.#options;
    return pinning.object(folder, async (pinned) => {
      // With this ending, the name fails for anything but a folder.
      const itself = `${pinned}/${ITSELF}`;
      const identity = identityOf(await stat(itself));
      if (this.isClosed) return;
      if (usage.folders >= MAX_FOLDERS && !this.#folders.has(folder)) {
        const message = `A plugin may watch ${MAX_FOLDERS} folders. Close some watchers, or watch a smaller tree.`;
        throw new LimitException('ERR_LIMIT', message);
      }
      const system = watch(itself, { persistent: false }, (type, name) => this.#note(type, folder, name));
      system.on('error', (error) => {
        this.#failure = error;
        onNews();
      });
      this.#unwatch(folder);
      this.#folders.set(folder, { system, identity });
      usage.folders++;
    });
  }

  #unwatch(folder: string): void {
    this.#folders.get(folder)?.system.close();
    if (this.#folders.delete(folder)) this.#options.usage.folders--;
  }

  /** Enters no link. What is in a new folder was made before it could be watched, so `isNew` reports it. */
  async #watchBelow(folder: string, { isNew = false } = {}): Promise<void> {
    const { pinning, mayRead } = this.#options;
    const children: string[] = [];
    await pinning.object(folder, async (pinned) => {
      for await (const entry of await opendir(pinned, { bufferSize: 256 })) {
        if (this.isClosed || children.length > MAX_FOLDERS) break;
        if (isNew && !this.#overflowed) this.#note('rename', folder, entry.name);
        else if (entry.isDirectory() && mayRead(join(folder, entry.name))) children.push(join(folder, entry.name));
      }
    });
    for (const child of children) {
      await this.#watch(child)
        .then(() => this.#watchBelow(child))
        .catch(unlessGone);
    }
  }

  /** A folder may have come to `path`, or left it. */
  async #follow(path: string): Promise<void> {
    if (this.#folders.has(path) && !(await this.#isInPlace(path))) {
      for (const folder of this.#folders.keys()) if (isWithin(folder, path)) this.#unwatch(folder);
    }
    await this.#watch(path)
      .then(() => this.#watchBelow(path, { isNew: true }))
      .catch(unlessGone);
  }

  async #isInPlace(folder: string): Promise<boolean> {
    const stats = await this.#options.pinning.object(folder, (pinned) => stat(pinned)).catch(unlessGone);
    return stats !== undefined && identityOf(stats) === this.#folders.get(folder)?.identity;
  }
}
