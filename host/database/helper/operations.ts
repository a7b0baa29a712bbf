import { randomUUID } from 'node:crypto';
import { type Action, type Answer, type Blobs, LONGEST_CLAIM_MS } from '../protocol.ts';
import type { Connection } from './connection.ts';
import { Busy } from './failures.ts';
import type { Rows } from './rows.ts';

export interface Outcome {
  head: Answer;
  blobs: Blobs;
}

interface Lock {
  /** Random, not counted: a file that was restored from a backup must not repeat a version with other content. */
  version: string;
  claim?: { transaction: string; until: number };
}

function lockAt(rows: Rows, name: string): Lock {
  const bytes = rows.get(`lock/${name}`);
  return bytes ? JSON.parse(bytes.toString()) : { version: '' };
}

const saveLock = (rows: Rows, name: string, lock: Lock): void =>
  rows.put(`lock/${name}`, Buffer.from(JSON.stringify(lock)));

function yieldToClaim({ claim }: Lock, transaction: string): void {
  if (!claim || claim.transaction === transaction) return;
  const left = claim.until - Date.now();
  // More than the longest claim is left only if the clock was set back.
  if (left > 0 && left <= LONGEST_CLAIM_MS) throw new Busy();
}

/** Each action is one transaction of SQLite's. */
export function perform(
  connection: Connection,
  lock: string,
  action: Exclude<Action, { op: 'close' }>,
  blobs: Blobs,
): Outcome {
  switch (action.op) {
    case 'get':
      return connection.read((rows) => ({
        head: { version: lockAt(rows, lock).version },
        blobs: action.keys.map((key) => rows.get(key)),
      }));
    case 'range':
      return connection.read((rows) => {
        const found = rows.range(blobs[0] as Buffer, blobs[1] as Buffer, action.limit);
        return {
          head: { version: lockAt(rows, lock).version, keys: found.map(([key]) => key) },
          blobs: found.map(([, value]) => value),
        };
      });
    case 'commit':
      return connection.write((rows) => {
        const found = lockAt(rows, lock);
        if ((action.version ?? found.version) !== found.version) return { head: { committed: false }, blobs: [] };
        yieldToClaim(found, action.transaction);
        for (const [index, key] of action.keys.entries()) {
          const value = blobs[index];
          if (value) rows.put(key, value);
          else rows.delete(key);
        }
        saveLock(rows, lock, { version: randomUUID() });
        return { head: { committed: true }, blobs: [] };
      });
    case 'claim':
      return connection.write((rows) => {
        const { transaction, ms } = action;
        const found = lockAt(rows, lock);
        if (ms > 0) {
          yieldToClaim(found, transaction);
          saveLock(rows, lock, { version: found.version, claim: { transaction, until: Date.now() + ms } });
        } else if (found.claim?.transaction === transaction) saveLock(rows, lock, { version: found.version });
        return { head: {}, blobs: [] };
      });
  }
}
