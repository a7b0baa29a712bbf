import type { Stats } from 'node:fs';
import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import type { StatsRecord } from '../../../sandbox/guest/types/file-io.ts';
import { trueSpelling } from '../../common/paths/spelling.ts';
import { type Call, spelledAs } from '../../common/system-errors.ts';
import type { Caller, Plan } from '../../gate/capability.ts';
import type { HostServices } from '../shared/services.ts';
import type { DiskNames } from './disk-names.ts';
import type { Pinning } from './pin.ts';
import { demandFor, isLink, type Need, PathJudge, parentOf } from './target.ts';

export const pathSchema = z.string().refine((path) => !path.includes('\0'), 'A path cannot hold a null byte');
/** The set-user-id, set-group-id and sticky bits are dropped. */
export const modeSchema = z
  .number()
  .int()
  .nonnegative()
  .transform((mode) => mode & 0o777);
export const sizeSchema = z.number().int().nonnegative();
export const secondsSchema = z.number();
export const dataSchema = z.union([z.string(), z.instanceof(Uint8Array)]);

export const bytesOf = (data: string | Uint8Array): Uint8Array => (typeof data === 'string' ? Buffer.from(data) : data);

export function statsRecord(stats: Stats): StatsRecord {
  const { dev, mode, nlink, uid, gid, rdev, blksize, ino, size, blocks, atimeMs, mtimeMs, ctimeMs, birthtimeMs } =
    stats;
  return { dev, mode, nlink, uid, gid, rdev, blksize, ino, size, blocks, atimeMs, mtimeMs, ctimeMs, birthtimeMs };
}

/** What every file operation works with. */
export class Files {
  readonly appBase: string;
  readonly judge: PathJudge;
  readonly pinning: Pinning;
  readonly disk: DiskNames;

  constructor(services: HostServices, pinning: Pinning, disk: DiskNames) {
    this.appBase = trueSpelling(services.appBase);
    this.judge = new PathJudge(services);
    this.pinning = pinning;
    this.disk = disk;
  }

  /** `later` gives the needs that would show while acting, for the remedy of a refusal. */
  plan(caller: Caller, call: Call, needs: Need[], act: () => Promise<unknown>, later?: () => Need[]): Plan {
    return {
      ...demandFor(caller, ...needs),
      whole: () => this.#whole(caller, needs, later),
      act: () =>
        spelledAs(call, () => {
          for (const need of needs) this.judge.guardProtected(caller, need);
          return this.pinning.turn(act);
        }),
    };
  }

  #whole(caller: Caller, needs: Need[], later: (() => Need[]) | undefined): PermissionSet | string {
    let whole = demandFor(caller, ...needs).demand;
    // Even a look at a share that is not granted would send it the user's credentials.
    if (needs.some(({ target }) => target.resolved === undefined)) return whole;
    for (const need of needs) {
      const protection = this.judge.protectionOf(caller, need);
      if (typeof protection === 'string') return protection;
      whole = whole.union(protection);
    }
    // A grant that names a link is for where it leads, so the link itself takes a grant of its folder.
    const links = needs.filter(({ target }) => !target.resolved && isLink(target));
    const more = [
      ...links.map((need) => ({ accesses: need.accesses, target: parentOf(need.target) })),
      ...(later?.() ?? []),
    ];
    return PermissionSet.unionOf([whole, ...more.map((need) => demandFor(caller, need).demand)]);
  }

  /** For a need that only shows while acting. */
  demand(caller: Caller, need: Need): void {
    const { demand, shown } = demandFor(caller, need);
    caller.demand(demand, shown);
    this.judge.guardProtected(caller, need);
  }
}
