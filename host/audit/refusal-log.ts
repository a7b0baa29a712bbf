import { join } from 'node:path';
import type { SecurityException } from '../../policy/walk/security-exception.ts';
import type { Log } from '../common/logger.ts';
import type { AuditEvent, AuditSink } from '../gate/guard.ts';
import type { RecentRefusals } from './reading.ts';
import { readRecent } from './reading.ts';
import { type OmissionRecord, type RefusalRecord, recordOf } from './record.ts';
import { Segments } from './segments.ts';

const BATCH_DELAY_MS = 250;
const MAX_BATCH_CHARS = 256 * 1024;

/** Each plugin has its own allowance, so that one cannot push the others' refusals out of the log in a hurry. */
export const RECORDS_PER_MINUTE = 60;

/** The refusals of every host that uses one data folder. Its troubles go to the logger, and never to a caller. */
export class RefusalLog implements AuditSink {
  readonly hearsAllowed = false;
  /** An uncaught refusal ends the process, and is the one most worth keeping. */
  static readonly #unsaved = new Set<RefusalLog>();
  static readonly #saveAtExit = (): void => {
    for (const log of RefusalLog.#unsaved) log.#saveSync();
  };

  readonly #segments: Segments;
  readonly #logger: Log;
  readonly #batch = new Map<string, RefusalRecord>();
  readonly #omitted = new Map<string, number>();
  readonly #recordsThisMinute = new Map<string, number>();
  #minute = 0;
  #batchChars = 0;
  /** Set from the first refusal of a batch until that batch is taken. */
  #timer: NodeJS.Timeout | undefined;
  #saving: Promise<void> = Promise.resolve();
  #hasComplained = false;

  constructor(dataDir: string, logger: Log) {
    this.#segments = new Segments(join(dataDir, 'audit'));
    this.#logger = logger;
  }

  /** Takes any decision, and keeps the refusals. It does no I/O. */
  record(event: AuditEvent): void {
    if (!event.exception) return;
    try {
      this.#add(event, event.exception);
    } catch (error) {
      this.#complain(error);
    }
    if (this.#timer) return;
    this.#timer = setTimeout(() => this.#flush(), BATCH_DELAY_MS).unref();
    if (RefusalLog.#unsaved.size === 0) process.on('exit', RefusalLog.#saveAtExit);
    RefusalLog.#unsaved.add(this);
  }

  async recent(limit = 200): Promise<RecentRefusals> {
    await this.#flush();
    return readRecent(this.#segments, limit);
  }

  close(): Promise<void> {
    return this.#flush();
  }

  #add(event: AuditEvent, exception: SecurityException): void {
    const { plugin, domain, time } = event;
    const key = `${domain}\n${exception.message}`;
    const twin = this.#batch.get(key);
    if (twin) {
      twin.count++;
      twin.time = time.toISOString();
    } else if (this.#batchChars < MAX_BATCH_CHARS && this.#takeAllowance(plugin, time)) {
      const record = recordOf(event, exception);
      this.#batch.set(key, record);
      this.#batchChars += JSON.stringify(record).length;
    } else this.#omitted.set(plugin, (this.#omitted.get(plugin) ?? 0) + 1);
  }

  #takeAllowance(plugin: string, time: Date): boolean {
    const minute = Math.floor(time.getTime() / 60_000);
    if (minute !== this.#minute) this.#recordsThisMinute.clear();
    this.#minute = minute;
    const taken = this.#recordsThisMinute.get(plugin) ?? 0;
    this.#recordsThisMinute.set(plugin, taken + 1);
    return taken < RECORDS_PER_MINUTE;
  }

  /** It starts with a newline, so that it is not taken for the rest of a line that was cut short. */
  #takeBatch(): string {
    const time = new Date().toISOString();
    const omissions = [...this.#omitted].map(([plugin, omitted]): OmissionRecord => ({ time, plugin, omitted }));
    const lines = [...this.#batch.values(), ...omissions].map((record) => JSON.stringify(record));
    this.#batch.clear();
    this.#omitted.clear();
    this.#batchChars = 0;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    RefusalLog.#unsaved.delete(this);
    if (RefusalLog.#unsaved.size === 0) process.off('exit', RefusalLog.#saveAtExit);
    return lines.length > 0 ? `\n${lines.join('\n')}\n` : '';
  }

  /** A batch is taken only when the one before is written, so a slow disk builds no queue. */
  #flush(): Promise<void> {
    this.#saving = this.#saving
      .then(async () => {
        const batch = this.#takeBatch();
        if (batch) await this.#segments.append(batch);
      })
      .catch((error) => this.#complain(error));
    return this.#saving;
  }

  #saveSync(): void {
    try {
      const batch = this.#takeBatch();
      if (batch) this.#segments.appendSync(batch);
    } catch (error) {
      this.#complain(error);
    }
  }

  #complain(error: unknown): void {
    if (!this.#hasComplained) this.#logger.warn({ err: error }, 'A refusal could not be written to the audit log');
    this.#hasComplained = true;
  }
}
