import { z } from 'zod';
import { printableLine } from '../../../policy/text/printable.ts';
import { MEGABYTE } from '../../common/limits.ts';
import { fail, spelledAs, tooBig } from '../../common/system-errors.ts';
import { type Caller, type Operation, operation, type Plan } from '../../gate/capability.ts';
import { accessesFor, OpenFile, type OpenFlags, openFlagsSchema, readSmallFile } from './open-file.ts';
import {
  bytesOf,
  dataSchema,
  type Files,
  modeSchema,
  pathSchema,
  secondsSchema,
  sizeSchema,
  statsRecord,
} from './shared.ts';
import type { Target } from './target.ts';

/** `text` is UTF-8 as Node decodes it; a `document` goes by its byte order mark, and loses it. */
const formSchema = z.enum(['bytes', 'text', 'document']);
type Form = z.infer<typeof formSchema>;
const positionSchema = sizeSchema.nullable();

function decodeDocument(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 3);
  if (mark === 'efbbbf') return bytes.toString('utf8', 3);
  if (mark.startsWith('fffe')) return bytes.toString('utf16le', 2);
  if (!mark.startsWith('feff')) return bytes.toString();
  const wholeUnits = bytes.subarray(2, bytes.length - (bytes.length % 2));
  return wholeUnits.swap16().toString('utf16le');
}

function inForm(bytes: Buffer, form: Form): Buffer | string {
  if (form === 'document') return decodeDocument(bytes);
  return form === 'text' ? bytes.toString() : bytes;
}

async function readWhole({ limits }: Caller, file: OpenFile, size: number, form: Form): Promise<unknown> {
  const bytes = await spelledAs({ syscall: 'read' }, () => file.readRest(size, limits.valueMb * MEGABYTE));
  if (!bytes) {
    const name = `The file "${printableLine(file.target.spelled)}"`;
    throw tooBig(name, limits.valueMb, 'Read it in pieces, with fs.createReadStream or fs.read.');
  }
  return inForm(bytes, form);
}

/** Operations that open a file by its path. */
export function contentOperations(files: Files): Record<string, Operation> {
  const { judge, pinning } = files;
  // O_EXCL, like O_NOFOLLOW, stops at a link.
  const lastName = (flags: OpenFlags) => (flags.noFollow || (flags.create && flags.exclusive) ? 'entry' : 'follow');

  async function planOpen(caller: Caller, path: string, flags: OpenFlags, act: (target: Target) => Promise<unknown>) {
    const call = { syscall: 'open', path };
    const target = await judge.locate(caller, path, call, lastName(flags));
    return files.plan(caller, call, [{ target, accesses: accessesFor(flags) }], () => act(target));
  }

  return {
    'fileIO.read': operation(z.tuple([pathSchema, formSchema, openFlagsSchema]), (caller, path, form, flags) =>
      planOpen(caller, path, flags, async (target) => {
        const small = await readSmallFile(pinning, target, flags);
        if (small && small.length <= caller.limits.valueMb * MEGABYTE) return inForm(small, form);
        const file = await OpenFile.open(files, caller, { target, flags });
        return file.use(() => readWhole(caller, file, file.stats.size, form));
      }),
    ),

    'fileIO.write': operation(
      z.tuple([pathSchema, dataSchema, openFlagsSchema, modeSchema]),
      (caller, path, data, flags, mode) =>
        planOpen(caller, path, flags, async (target) => {
          const bytes = bytesOf(data);
          const file = await OpenFile.open(files, caller, { target, flags, mode, size: bytes.length });
          await file.use(() => spelledAs({ syscall: 'write' }, () => file.write(caller, bytes, null)));
        }),
    ),

    'fileIO.truncate': operation(z.tuple([pathSchema, sizeSchema]), (caller, path, length) =>
      planOpen(caller, path, { write: true }, async (target) => {
        const file = await OpenFile.open(files, caller, { target, flags: { write: true } });
        await file.use(() => file.truncate(caller, length));
      }),
    ),

    'fileIO.open': operation(
      z.tuple([pathSchema, openFlagsSchema, modeSchema, sizeSchema.default(0)]),
      async (caller, path, flags, mode, size) => {
        const plan: Plan = await planOpen(caller, path, flags, async (target) =>
          caller.handles.add(
            await OpenFile.open(files, caller, { target, flags, mode, size, lasts: true }),
            plan.demand ?? undefined,
          ),
        );
        return plan;
      },
    ),

    'fileIO.copy': operation(z.tuple([pathSchema, pathSchema, z.boolean()]), async (caller, path, dest, exclusive) => {
      const call = { syscall: 'copyfile', path, dest };
      const flags = { write: true, create: true, exclusive };
      const from = await judge.locate(caller, path, call);
      const to = await judge.locate(caller, dest, call, lastName(flags));
      const needs = [{ target: from, accesses: ['read'] } as const, { target: to, accesses: ['write'] } as const];
      return files.plan(caller, call, needs, async () => {
        const source = await OpenFile.open(files, caller, { target: from, flags: { read: true } });
        await source.use(async () => {
          if (source.stats.isDirectory()) fail('EISDIR');
          const { mode, size } = source.stats;
          const copy = await OpenFile.open(files, caller, { target: to, flags, mode: mode & 0o777, size });
          await copy.use(() => source.copyTo(caller, copy));
        });
      });
    }),
  };
}

/** Operations on an open file. The system enforces the direction that was demanded when it was opened. */
export function handleOperations(files: Files): Record<string, Operation> {
  const handleSchema = z.number().int();

  function onFile(caller: Caller, handle: number, syscall: string, act: (file: OpenFile) => Promise<unknown>): Plan {
    const open = (): OpenFile => {
      try {
        return caller.handles.get(handle, OpenFile);
      } catch {
        return fail('EBADF');
      }
    };
    return { demand: null, act: () => spelledAs({ syscall }, async () => act(open())) };
  }

  /** The system allows these on a file opened for appending, or even for reading, so they need a demand of their own. */
  function altering(caller: Caller, handle: number, syscall: string, act: (file: OpenFile) => Promise<unknown>): Plan {
    return onFile(caller, handle, syscall, (file) => {
      if (!accessesFor(file.flags).includes('write'))
        files.demand(caller, { target: file.target, accesses: ['write'] });
      return act(file);
    });
  }

  return {
    'fileIO.handle.read': operation(z.tuple([handleSchema, sizeSchema, positionSchema]), (caller, handle, length, at) =>
      // Half the limit leaves room for the rest of the answer; a read may always be short.
      onFile(caller, handle, 'read', (file) => file.read(Math.min(length, (caller.limits.valueMb * MEGABYTE) / 2), at)),
    ),
    'fileIO.handle.readRest': operation(z.tuple([handleSchema, formSchema]), (caller, handle, form) =>
      onFile(caller, handle, 'read', async (file) => readWhole(caller, file, (await file.handle.stat()).size, form)),
    ),
    'fileIO.handle.write': operation(
      z.tuple([handleSchema, dataSchema, positionSchema, sizeSchema.default(0)]),
      (caller, handle, data, at, following) =>
        onFile(caller, handle, 'write', (file) => file.write(caller, bytesOf(data), at, following)),
    ),
    'fileIO.handle.stat': operation(z.tuple([handleSchema]), (caller, handle) =>
      onFile(caller, handle, 'fstat', async (file) => statsRecord(await file.handle.stat())),
    ),
    'fileIO.handle.sync': operation(z.tuple([handleSchema]), (caller, handle) =>
      onFile(caller, handle, 'fsync', (file) => file.handle.sync()),
    ),
    'fileIO.handle.close': operation(z.tuple([handleSchema]), (caller, handle) =>
      onFile(caller, handle, 'close', () => caller.handles.close(handle)),
    ),
    'fileIO.handle.truncate': operation(z.tuple([handleSchema, sizeSchema]), (caller, handle, length) =>
      altering(caller, handle, 'ftruncate', (file) => file.truncate(caller, length)),
    ),
    'fileIO.handle.chmod': operation(z.tuple([handleSchema, modeSchema]), (caller, handle, mode) =>
      altering(caller, handle, 'fchmod', (file) => file.handle.chmod(mode)),
    ),
    'fileIO.handle.utimes': operation(
      z.tuple([handleSchema, secondsSchema, secondsSchema]),
      (caller, handle, accessed, modified) =>
        altering(caller, handle, 'futime', (file) => file.handle.utimes(accessed, modified)),
    ),
  };
}
