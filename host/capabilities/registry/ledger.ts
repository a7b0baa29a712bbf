import { LimitException } from '../../common/errors.ts';
import type { Writer } from '../../database/transaction.ts';

/** What one plugin may keep in one hive. */
const BUDGET_BYTES = 1024 * 1024;
/** Stands for the record's own upkeep, and so bounds the number of keys and values too. */
const ITEM_BYTES = 256;

/** The record of a key or a value. */
export interface Item {
  name: string;
  size: number;
  /** The identity of the plugin that wrote it last, and pays for it. `null` for the host, which has no budget. */
  owner: string | null;
}

/** Gathers what one transaction adds to and takes from each plugin's budget. */
export class Ledger {
  readonly #changes = new Map<string, number>();

  add(item: Item): void {
    this.#change(item, 1);
  }

  remove(item: Item): void {
    this.#change(item, -1);
  }

  async settle(writer: Writer, prefix: string): Promise<void> {
    for (const [owner, change] of this.#changes) {
      const used = ((await writer.getRecord<{ used: number }>(prefix + owner))?.used ?? 0) + change;
      if (change > 0 && used > BUDGET_BYTES) {
        const message = `The plugin would keep ${used} bytes in this hive of the registry, and the limit is ${BUDGET_BYTES}. Remove something, or use isolated storage.`;
        throw new LimitException('ERR_LIMIT', message);
      }
      if (used > 0) writer.putRecord(prefix + owner, { used });
      else writer.delete(prefix + owner);
    }
  }

  #change({ name, size, owner }: Item, sign: 1 | -1): void {
    if (owner === null) return;
    this.#changes.set(owner, (this.#changes.get(owner) ?? 0) + sign * (ITEM_BYTES + Buffer.byteLength(name) + size));
  }
}
