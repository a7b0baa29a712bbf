import { constants, fstatSync, lstatSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { codeOf, fail } from '../../common/system-errors.ts';
import type { Caller } from '../../gate/capability.ts';
import { DiskMeter } from './disk-meter.ts';
import type { DiskNames, Name } from './disk-names.ts';

const { O_CREAT, O_EXCL } = constants;
/** How often an open starts again because the name was made or removed at that very moment. */
const MAX_TRIES = 16;

export interface MeteredFile {
  readonly handle: FileHandle;
  readonly meter: DiskMeter;
}

interface Opening extends Name {
  readonly flags: number;
  readonly mode: number;
  /** The bytes that are about to be written to it. A file for which there is no room is not made. */
  readonly size: number;
}

/** Opens a file, and charges for it if that makes it. */
export async function openMetered(disk: DiskNames, caller: Caller, opening: Opening): Promise<MeteredFile> {
  const { real, entry, flags, mode, size } = opening;

  async function openWith(flags: number): Promise<MeteredFile> {
    const handle = await open(entry, flags, mode);
    try {
      return { handle, meter: new DiskMeter(disk.ledger, handle.fd) };
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** O_CREAT does not say whether it made the file, so each case is tried by a call that fails in the other. */
  async function openOrMake(): Promise<MeteredFile> {
    if (lstatSync(entry, { throwIfNoEntry: false }))
      return openWith(flags & O_EXCL ? fail('EEXIST') : flags & ~O_CREAT);
    let made: MeteredFile | undefined;
    await disk.make(caller, real, size, async () => {
      made = await openWith(flags | O_EXCL);
      const { handle, meter } = made;
      if (meter.cameTooLate) disk.ledger.noteRemoved(meter.id);
      return { id: meter.id, size: () => fstatSync(handle.fd).size };
    });
    return made as MeteredFile;
  }

  const mayCost = (flags & O_CREAT) !== 0 && disk.charges(caller, real);
  for (let tries = 1; ; tries++) {
    try {
      const file = await (mayCost ? openOrMake() : openWith(flags));
      if (!file.meter.cameTooLate || tries === MAX_TRIES || flags & O_EXCL) return file;
      await file.meter.close();
      await file.handle.close();
    } catch (error) {
      const lostRace = mayCost && !(flags & O_EXCL) && ['EEXIST', 'ENOENT'].includes(codeOf(error) ?? '');
      if (!lostRace || tries === MAX_TRIES) throw error;
    }
  }
}
