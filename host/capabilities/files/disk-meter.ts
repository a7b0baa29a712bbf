import { fstatSync } from 'node:fs';
import { fail } from '../../common/system-errors.ts';
import type { Caller } from '../../gate/capability.ts';
import { type DiskLedger, idOf } from './disk-ledger.ts';

/** Counts what is written through one descriptor. It must be closed with it. */
export class DiskMeter {
  /** Whether the file had no name left by the time it was open. Its removal may have given its room back already. */
  readonly cameTooLate: boolean;
  readonly #ledger: DiskLedger;
  #descriptor: number;
  #id: string;
  /** Blocks of someone else's that this descriptor cut off the file. Writing them again adds nothing to the disk. */
  #credit = 0;
  #isClosed = false;

  constructor(ledger: DiskLedger, descriptor: number) {
    const stats = fstatSync(descriptor, { bigint: true });
    this.cameTooLate = stats.nlink === 0n;
    this.#ledger = ledger;
    this.#descriptor = descriptor;
    this.#id = idOf(stats);
    ledger.noteOpened(this.#id);
  }

  get id(): string {
    return this.#id;
  }

  /** Whether another descriptor would keep the file's blocks in use after it was replaced. */
  get isShared(): boolean {
    return this.#ledger.descriptorsOn(this.#id) > 1;
  }

  counts(caller: Caller): boolean {
    return this.#ledger.find(this.#id) !== undefined || caller.plugins.some(({ limits }) => limits.diskMb);
  }

  /** Runs `work` between counted changes of the file. */
  between<T>(work: () => Promise<T>): Promise<T> {
    return this.#ledger.locked([this.#id], work);
  }

  /**
   * Runs `work`, which may leave the file at most `sizeAfter` bytes long. The room is taken first, or LimitException is
   * thrown and `work` does not run. Afterwards the charge is set by the real size, also if `work` failed.
   */
  change<T>(caller: Caller, sizeAfter: (size: number) => number, work: () => Promise<T>): Promise<T> {
    if (!this.counts(caller)) return work();
    return this.between(async () => {
      caller.stopped.throwIfAborted();
      const before = this.#take(caller, sizeAfter);
      try {
        return await work();
      } finally {
        this.#settle(before);
      }
    });
  }

  /** For `work` in `change` that has put a new file in the place of this one. */
  follow(descriptor: number): void {
    const id = idOf(fstatSync(descriptor, { bigint: true }));
    this.#ledger.transfer(this.#id, id);
    this.#ledger.noteClosed(this.#id);
    this.#ledger.noteOpened(id);
    this.#descriptor = descriptor;
    this.#id = id;
  }

  /** Waits for the changes under way, whose last step needs the descriptor. Only then may that be closed. */
  async close(): Promise<void> {
    await this.#ledger.settled(this.#id);
    if (!this.#isClosed) this.#ledger.noteClosed(this.#id);
    this.#isClosed = true;
  }

  /** Returns the blocks that the file has now. */
  #take(caller: Caller, sizeAfter: (size: number) => number): number {
    if (this.#isClosed) fail('EBADF');
    const { size } = fstatSync(this.#descriptor);
    const record = this.#ledger.recordOf(this.#id);
    const before = record.blocksAt(size);
    // Something that is not counted may have shrunk it.
    record.cut(before);
    const [from, to] = [before + this.#credit, record.blocksAt(sizeAfter(size))];
    const payers = this.#ledger.payers(caller, record.temp);
    if (to > from) {
      record.expectRoom(from, to, payers);
      record.grow(from, to, payers);
    }
    this.#ledger.keep(record);
    return before;
  }

  #settle(before: number): void {
    const record = this.#ledger.recordOf(this.#id);
    const after = record.blocksAt(fstatSync(this.#descriptor).size);
    record.cut(Math.max(before, after));
    this.#credit = Math.max(0, this.#credit + before - after - record.cut(after));
    this.#ledger.keep(record);
  }
}
