import { setTimeout as sleep } from 'node:timers/promises';

const PAUSES_MS = [10, 20, 40, 80, 160, 320, 640];

/** Windows refuses to replace a name, or to use it again, while a reader or a virus scanner still has the file open. */
const isBusyFile = (error: unknown): boolean =>
  process.platform === 'win32' && ['EPERM', 'EACCES', 'EBUSY'].includes(Object(error).code);

/** Tries `work` again for about a second while the file is busy. */
export async function whenNotBusy<T>(work: () => T | Promise<T>): Promise<T> {
  for (const pause of PAUSES_MS) {
    try {
      return await work();
    } catch (error) {
      if (!isBusyFile(error)) throw error;
    }
    await sleep(pause);
  }
  return work();
}
