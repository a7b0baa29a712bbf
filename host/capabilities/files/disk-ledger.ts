import type { BigIntStats } from 'node:fs';
import { KeyedQueue } from '../../common/queue.ts';
import type { Caller, CallingPlugin } from '../../gate/capability.ts';
import { DiskAccount } from './disk-account.ts';
import { DiskRecord, type TempSpace } from './disk-record.ts';

/** Names a file wherever it is moved. On Windows the numbers need all their 64 bits. */
export const idOf = ({ dev, ino }: BigIntStats): string => [dev, ino].join(':');

/**
 * The books behind `limits.diskMb`, for one host: an account for each plugin, and a record for each file that one has paid
 * for. disk-meter.ts keeps them for the content of files, and disk-names.ts for what is made, moved and removed.
 */
export class DiskLedger {
  readonly #accounts = new WeakMap<object, DiskAccount>();
  readonly #records = new Map<string, DiskRecord>();
  /** A removed file keeps its space until its last descriptor is closed. */
  readonly #open = new Map<string, { count: number; isRemoved: boolean }>();
  readonly #temps = new WeakMap<AbortSignal, TempSpace>();
  readonly #locks = new KeyedQueue();
  readonly #unloaded = new FinalizationRegistry<DiskAccount>((account) => this.#closeAccount(account));

  /** Every plugin in the chain that has a limit, so that none gets round its own through another. */
  payers({ plugins }: Caller, temp: TempSpace | undefined): DiskAccount[] {
    const bounded = plugins.filter(({ limits }) => limits.diskMb !== undefined);
    const accounts = bounded.map((plugin) => this.#accountOf(plugin));
    return [...new Set(temp ? [...accounts, temp.owner] : accounts)];
  }

  /** Whether nothing that this caller does outside its temporary folder can change the books. */
  isIdleFor({ plugins }: Caller): boolean {
    return this.#records.size === 0 && plugins.every(({ limits }) => limits.diskMb === undefined);
  }

  tempOf({ plugin, stopped }: Caller): TempSpace {
    const temp = this.#temps.get(stopped) ?? { owner: this.#accountOf(plugin), records: new Set() };
    this.#temps.set(stopped, temp);
    return temp;
  }

  find(id: string): DiskRecord | undefined {
    return this.#records.get(id);
  }

  /** One that is new, or has been changed, must be passed to `keep`. */
  recordOf(id: string): DiskRecord {
    return this.#records.get(id) ?? new DiskRecord(id);
  }

  keep(record: DiskRecord): void {
    if (record.isEmpty) this.forget(record.id);
    else this.#records.set(record.id, record);
  }

  place(record: DiskRecord, temp: TempSpace | undefined): void {
    record.temp?.records.delete(record);
    record.temp = temp;
    temp?.records.add(record);
  }

  /** Gives back all that was paid for this file. */
  forget(id: string): void {
    const record = this.#records.get(id);
    if (!record) return;
    record.cut(0);
    this.place(record, undefined);
    this.#records.delete(id);
  }

  /** Moves the record of a file to the one that has taken its place. */
  transfer(from: string, to: string): void {
    this.forget(to);
    const record = this.#records.get(from);
    if (!record) return;
    this.#records.delete(from);
    record.id = to;
    this.#records.set(to, record);
  }

  /** The file has lost its last name. */
  noteRemoved(id: string): void {
    const open = this.#open.get(id);
    if (open) open.isRemoved = true;
    else this.forget(id);
  }

  noteOpened(id: string): void {
    const open = this.#open.get(id) ?? { count: 0, isRemoved: false };
    open.count++;
    this.#open.set(id, open);
  }

  noteClosed(id: string): void {
    const open = this.#open.get(id);
    if (!open || --open.count > 0) return;
    this.#open.delete(id);
    if (open.isRemoved) this.forget(id);
  }

  descriptorsOn(id: string): number {
    return this.#open.get(id)?.count ?? 0;
  }

  /** Runs `work` while no other counted operation is at these files. They are taken in order, so none wait in a circle. */
  locked<T>(ids: readonly string[], work: () => Promise<T>): Promise<T> {
    const [first, ...rest] = [...new Set(ids)].sort();
    return first === undefined ? work() : this.#locks.run(first, () => this.locked(rest, work));
  }

  /** Resolves when what has asked for this file's lock so far is done. */
  settled(id: string): Promise<void> {
    return this.#locks.idle(id);
  }

  #accountOf(plugin: CallingPlugin): DiskAccount {
    let account = this.#accounts.get(plugin.loaded);
    if (account) return account;
    account = new DiskAccount(plugin);
    this.#accounts.set(plugin.loaded, account);
    this.#unloaded.register(plugin.loaded, account);
    return account;
  }

  #closeAccount(account: DiskAccount): void {
    for (const record of this.#records.values()) {
      if (account.extents === 0) return;
      record.removePayer(account);
      this.keep(record);
    }
  }
}
