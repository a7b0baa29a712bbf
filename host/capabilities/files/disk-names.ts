import { type BigIntStats, lstatSync } from 'node:fs';
import { lstat, opendir } from 'node:fs/promises';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Caller } from '../../gate/capability.ts';
import { blocksOf, MAX_EXTENTS, reserving } from './disk-account.ts';
import { DiskLedger, idOf } from './disk-ledger.ts';
import { DiskRecord, type TempSpace } from './disk-record.ts';
import { hasTempFolder, inTempFolder } from './temp-folders.ts';

/** `entry` is a pinned name of what lies at the canonical path `real`. */
export interface Name {
  readonly real: string;
  readonly entry: string;
}

interface Made {
  readonly id: string;
  size(): number;
}

const look = (entry: string): BigIntStats | undefined => lstatSync(entry, { bigint: true, throwIfNoEntry: false });
const idIn = (stats: BigIntStats | undefined): string | undefined => stats && idOf(stats);

/** `entry` and all that lies below it. No link is followed. */
async function* treeAt(entry: string, stopped: AbortSignal): AsyncGenerator<{ id: string; blocks: number }> {
  const measure = (stats: BigIntStats) => ({
    id: idOf(stats),
    blocks: stats.isFile() ? Math.max(1, blocksOf(Number(stats.size))) : 1,
  });
  const top = await lstat(entry, { bigint: true });
  yield measure(top);
  const folders = top.isDirectory() ? [entry] : [];
  for (let folder = folders.pop(); folder; folder = folders.pop()) {
    for await (const { name } of await opendir(folder, { bufferSize: 256 })) {
      stopped.throwIfAborted();
      const stats = await lstat(`${folder}/${name}`, { bigint: true });
      if (stats.isDirectory()) folders.push(`${folder}/${name}`);
      yield measure(stats);
    }
  }
}

/** Counts the files and folders that are made, moved and removed. Each `act` is the system call that does it. */
export class DiskNames {
  readonly ledger = new DiskLedger();
  readonly #turns = new WeakMap<AbortSignal, LimitFunction>();

  /**
   * Encloses the pinning of a name and its change, so that no folder above it enters or leaves the temporary folder
   * meanwhile. The end of that folder takes a turn too: what is being moved out of it is not given back.
   */
  turn<T>(caller: Caller, work: () => Promise<T>): Promise<T> {
    if (!hasTempFolder(caller)) return work();
    const { stopped } = caller;
    let turns = this.#turns.get(stopped);
    if (!turns) {
      const queue = pLimit(1);
      const { records } = this.ledger.tempOf(caller);
      const end = (): void => {
        for (const { id } of records) this.ledger.forget(id);
      };
      stopped.addEventListener('abort', () => queue(end));
      this.#turns.set(stopped, queue);
      turns = queue;
    }
    return turns(() => {
      stopped.throwIfAborted();
      return work();
    });
  }

  /** Whether anyone pays for a new name at `real`. */
  charges(caller: Caller, real: string): boolean {
    return this.ledger.payers(caller, this.#tempAt(caller, real)).length > 0;
  }

  /** Throws LimitException unless this many new folders fit. */
  expectRoom(caller: Caller, real: string, count: () => number): void {
    for (const account of this.ledger.payers(caller, this.#tempAt(caller, real))) account.expectRoom(count(), count());
  }

  /** `act` must fail if the name exists, and gives what it made. Room for `size` bytes is taken first. */
  async make(caller: Caller, real: string, size: number, act: () => Promise<Made | undefined>): Promise<void> {
    const { ledger } = this;
    const temp = this.#tempAt(caller, real);
    const payers = ledger.payers(caller, temp);
    const blocks = Math.max(1, blocksOf(size));
    await reserving(payers, { blocks, extents: 1 }, async () => {
      const made = await act();
      if (!made) return;
      const { id } = made;
      // Its number may be that of a file whose removal is still being booked, or that the application removed.
      await ledger.locked([id], async () => {
        ledger.forget(id);
        const record = new DiskRecord(id);
        record.leastBlocks = 1;
        // Another request may have found the file, and written to it, before this one heard that it was made.
        record.grow(0, Math.max(blocks, blocksOf(made.size())), payers);
        ledger.place(record, temp);
        ledger.keep(record);
      });
    });
  }

  async makeFolder(caller: Caller, { real, entry }: Name, act: () => Promise<unknown>): Promise<void> {
    // On a name that is taken, `act` fails as it would with no limit.
    if (!this.charges(caller, real) || look(entry)) return void (await act());
    await this.make(caller, real, 0, async () => {
      await act();
      const made = look(entry);
      return made?.isDirectory() ? { id: idOf(made), size: () => 0 } : undefined;
    });
  }

  async remove(caller: Caller, entry: string, act: () => Promise<void>): Promise<void> {
    if (this.ledger.isIdleFor(caller)) return act();
    return this.#holding([entry], async ([found]) => {
      await act();
      this.#noteUnlinked(found);
    });
  }

  async move(caller: Caller, from: Name, to: Name, act: () => Promise<void>): Promise<void> {
    const [left, entered] = [this.#tempAt(caller, from.real), this.#tempAt(caller, to.real)];
    if (left === entered && this.ledger.isIdleFor(caller)) return act();
    return this.#holding([from.entry, to.entry], async ([moved, replaced]) => {
      if (!moved || left === entered) await act();
      else if (entered) await this.#moveIn(entered, treeAt(from.entry, caller.stopped), act);
      else await this.#moveOut(treeAt(from.entry, caller.stopped), act);
      if (idIn(replaced) !== idIn(moved)) this.#noteUnlinked(replaced);
    });
  }

  /** The folder's owner pays for all that enters it, whoever wrote it. */
  async #moveIn(temp: TempSpace, tree: ReturnType<typeof treeAt>, act: () => Promise<void>): Promise<void> {
    const { ledger } = this;
    const { owner } = temp;
    const cost = { blocks: 0, extents: 0 };
    const sizes = new Map<string, number>();
    for await (const { id, blocks } of tree) {
      if (sizes.has(id)) continue;
      sizes.set(id, blocks);
      const more = ledger.recordOf(id).costOfAdding(owner, blocks);
      cost.blocks += more.blocks;
      cost.extents += more.extents;
      // The rest of a huge tree is not listed.
      if (cost.extents > MAX_EXTENTS) break;
    }
    await reserving([owner], cost, async () => {
      await act();
      for (const [id, blocks] of sizes) {
        const record = ledger.recordOf(id);
        record.leastBlocks = 1;
        record.addPayer(owner, blocks);
        ledger.place(record, temp);
        ledger.keep(record);
      }
    });
  }

  async #moveOut(tree: ReturnType<typeof treeAt>, act: () => Promise<void>): Promise<void> {
    const { ledger } = this;
    const ids: string[] = [];
    for await (const { id } of tree) ids.push(id);
    await act();
    for (const id of ids) {
      const record = ledger.recordOf(id);
      if (record.temp?.owner.isTempOnly) record.removePayer(record.temp.owner);
      ledger.place(record, undefined);
      ledger.keep(record);
    }
  }

  #noteUnlinked(stats: BigIntStats | undefined): void {
    if (stats && (stats.isDirectory() || stats.nlink === 1n)) this.ledger.noteRemoved(idOf(stats));
  }

  /** Runs `work` on what lies at these names, while no plugin can move or remove it. */
  async #holding(entries: string[], work: (found: (BigIntStats | undefined)[]) => Promise<void>): Promise<void> {
    for (let isDone = false; !isDone; ) {
      const ids = entries.map((entry) => idIn(look(entry)));
      const present = ids.filter((id) => id !== undefined);
      isDone = await this.ledger.locked(present, async () => {
        const found = entries.map(look);
        if (found.some((stats, at) => idIn(stats) !== ids[at])) return false;
        await work(found);
        return true;
      });
    }
  }

  #tempAt(caller: Caller, real: string): TempSpace | undefined {
    return inTempFolder(caller, real) ? this.ledger.tempOf(caller) : undefined;
  }
}
