import { setTimeout } from 'node:timers/promises';
import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import type { WatchReport } from '../../../sandbox/guest/types/file-io.ts';
import { Places } from '../../common/paths/places.ts';
import { codeOf, fail, spelledAs } from '../../common/system-errors.ts';
import { type Caller, type Operation, operation, type Plan } from '../../gate/capability.ts';
import { lookAt, pinEntry } from './pin.ts';
import { type Files, pathSchema } from './shared.ts';
import { allows } from './target.ts';
import { MAX_CHANGES, Watcher } from './watcher.ts';

/** The pause before each answer, in which repeats of a change become one. */
const GATHER_MS = 10;
const ALL_FILES = PermissionSet.from({ fileIO: true });

/** The watchers of one running plugin. Nothing is sent unasked, and one request waits for them all. */
class Watchers {
  readonly usage = { folders: 0 };
  readonly #open = new Map<Watcher, { handle: number; path: string }>();
  readonly #withNews = new Set<Watcher>();
  #wake: (() => void) | undefined;
  #isAsked = false;

  add(watcher: Watcher, handle: number, path: string): void {
    this.#open.set(watcher, { handle, path });
    this.notify(watcher);
  }

  /** For one that the plugin closed itself: it needs no report, and might never ask for one. */
  forget(watcher: Watcher): void {
    this.#open.delete(watcher);
    this.#withNews.delete(watcher);
    if (this.#open.size === 0) this.#wake?.();
  }

  notify(watcher: Watcher): void {
    if (!this.#open.has(watcher)) return;
    this.#withNews.add(watcher);
    this.#wake?.();
  }

  async next(caller: Caller, { pinning }: Files): Promise<WatchReport[]> {
    if (this.#isAsked) throw new TypeError('Only one request may wait for changes to files');
    this.#isAsked = true;
    try {
      if (this.#withNews.size === 0 && this.#open.size > 0) await new Promise<void>((wake) => (this.#wake = wake));
      await setTimeout(GATHER_MS);
      const reports: WatchReport[] = [];
      let count = 0;
      for (const watcher of [...this.#withNews]) {
        if (count >= MAX_CHANGES) break;
        this.#withNews.delete(watcher);
        const report = await pinning.turn(() => this.#report(caller, watcher));
        if (report) reports.push(report);
        // By the watcher and not by the change, since a name that is withheld costs as much as one that is sent.
        count += Math.max(report?.changes.length ?? 0, MAX_CHANGES / 16);
      }
      return reports;
    } finally {
      this.#isAsked = false;
    }
  }

  async #report(caller: Caller, watcher: Watcher): Promise<WatchReport | undefined> {
    const open = this.#open.get(watcher);
    if (!open) return undefined;
    const { handle, path } = open;
    let end = { code: 'EBADF', message: 'EBADF: the watcher was closed, or its permission was withdrawn' };
    try {
      const changes = await spelledAs({ syscall: 'watch', path }, () => watcher.take());
      if (!watcher.isClosed) return changes.length > 0 ? { handle, changes } : undefined;
    } catch (error) {
      // Any other message may name a path of the host.
      const code = codeOf(error) ?? 'EIO';
      end = { code, message: code === 'ERR_LIMIT' ? (error as Error).message : `${code}: the watcher failed` };
    }
    this.#open.delete(watcher);
    await caller.handles.close(handle);
    return { handle, changes: [], end };
  }
}

/** The operations behind `fs.watch`. */
export function watchOperations(files: Files, protectedPaths: readonly string[]): Record<string, Operation> {
  const { judge, pinning } = files;
  const ownData = new Places(protectedPaths);
  const byRun = new WeakMap<AbortSignal, Watchers>();

  function watchersOf({ stopped }: Caller): Watchers {
    const watchers = byRun.get(stopped) ?? new Watchers();
    byRun.set(stopped, watchers);
    return watchers;
  }

  return {
    'fileIO.watch': operation(z.tuple([pathSchema, z.boolean()]), async (caller, path, recursive) => {
      const call = { syscall: 'watch', path };
      const target = await judge.locate(caller, path, call);
      const plan: Plan = files.plan(caller, call, [{ target, accesses: ['read'] }], async () => {
        const stats = (await pinEntry(pinning, target.real, async (entry) => lookAt(entry, target))) ?? fail('ENOENT');
        if (stats.isSymbolicLink()) fail('ELOOP');
        const watchers = watchersOf(caller);
        // The plan has already judged a watch that starts among Plugward's own data.
        const startsInData = ownData.contain(target.real);
        const watcher: Watcher = new Watcher({
          pinning,
          target,
          extent: stats.isDirectory() ? (recursive ? 'tree' : 'folder') : 'file',
          usage: watchers.usage,
          mayRead: (real) =>
            allows(caller, { target: { spelled: path, real }, accesses: ['read'] }) &&
            (startsInData || !ownData.contain(real) || caller.isGranted(ALL_FILES)),
          onNews: () => watchers.notify(watcher),
        });
        await watcher.start();
        const handle = caller.handles.add(watcher, plan.demand ?? undefined);
        watchers.add(watcher, handle, path);
        return handle;
      });
      return plan;
    }),

    'fileIO.watch.next': operation(z.tuple([]), (caller) => ({
      demand: null,
      act: () => watchersOf(caller).next(caller, files),
    })),

    'fileIO.watch.close': operation(z.tuple([z.number().int()]), (caller, handle) => ({
      demand: null,
      act() {
        watchersOf(caller).forget(caller.handles.get(handle, Watcher));
        return caller.handles.close(handle);
      },
    })),
  };
}
