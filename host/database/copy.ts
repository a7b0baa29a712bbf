import { createHash } from 'node:crypto';
import type { Database } from './database.ts';
import type { Reader, Writer } from './transaction.ts';

const ROWS_PER_FLUSH = 256;

/**
 * `copied` now; `present` already, and equal; `superseded`, if it was copied before and has since been changed or removed
 * in the database; or `different`, for any other mismatch. Only the first writes data.
 */
export type CopyOutcome = 'copied' | 'present' | 'superseded' | 'different';

/** One thing that is copied whole or not at all, such as a store or an installed plugin. */
export interface CopyUnit {
  readonly id: string;
  /** Stands for its content in the source. */
  readonly digest: string;
  /** The same for the target; undefined if it is not there. */
  digestInTarget(): Promise<string | undefined>;
  write(): Promise<void>;
}

/** In the caller's transaction. A receipt is left, so that a later run brings back nothing that was revoked or removed. */
export async function copyUnit(transaction: Writer, unit: CopyUnit): Promise<CopyOutcome> {
  const receipt = `copied/${unit.id}/${unit.digest}`;
  const found = await unit.digestInTarget();
  const wasCopied = (await transaction.get(receipt)) !== undefined;
  if (found !== unit.digest) {
    if (wasCopied) return 'superseded';
    if (found !== undefined || (await transaction.first(`copied/${unit.id}/`, 1)).length > 0) return 'different';
    await unit.write();
  }
  if (!wasCopied) transaction.put(receipt, Buffer.from(new Date().toISOString()));
  return found === undefined ? 'copied' : 'present';
}

async function digestOf(reader: Reader, prefixes: readonly string[]): Promise<string | undefined> {
  const hash = createHash('sha256');
  let isEmpty = true;
  for (const prefix of prefixes) {
    for await (const [key, value] of reader.scan(prefix)) {
      hash.update(JSON.stringify([key, value.length])).update(value);
      isEmpty = false;
    }
  }
  return isEmpty ? undefined : hash.digest('hex');
}

/** Copies the rows that are written under `lock` in one transaction, which commits only if they read back as they were. */
export async function copyRows(
  [source, target]: readonly [source: Database, target: Database],
  lock: string,
  prefixes: readonly string[],
): Promise<CopyOutcome> {
  const digest = await source.read(lock, (reader) => digestOf(reader, prefixes));
  if (digest === undefined) throw new Error('It was removed while it was being copied.');
  return target.write(lock, (writer) => {
    const digestInTarget = (): Promise<string | undefined> => digestOf(writer, prefixes);
    const write = async (): Promise<void> => {
      await source.read(lock, async (reader) => {
        for (const prefix of prefixes) {
          for await (const [key, value] of reader.scan(prefix)) {
            writer.put(key, value);
            if (writer.changes.size >= ROWS_PER_FLUSH) await writer.flush();
          }
        }
      });
      await writer.flush();
      if ((await digestInTarget()) === digest) return;
      throw new Error('the copy does not match. Stop the hosts that use the data folder, and run this again.');
    };
    return copyUnit(writer, { id: lock, digest, digestInTarget, write });
  });
}
