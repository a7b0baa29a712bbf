import { MAX_DEPTH, type ValueLimit } from '../../sandbox/wire/tokens.ts';
import { LimitException } from './errors.ts';
import { optionsOf, wholeNumber } from './options.ts';

// A limit that the first release lacked is optional, so that a whole Limits written for that release stays one.
/** What one plugin may use. docs/reference/limits.md has the table. */
export interface Limits {
  /** Heap of the isolate. */
  memoryMb: number;
  /** Wall time of one call, and of unbroken work between calls. */
  timeoutMs: number;
  /** CPU time of one call. Unbounded by default. */
  cpuMs?: number;
  /** What it may add to files and folders, from load to unload. By default only `${temp}` is bounded, at 256 MB. */
  diskMb?: number;
  /** Size of one value that crosses the boundary, such as a call's arguments or a file read whole. */
  valueMb: number;
  /** Plugin frames in one chain of calls. */
  callDepth: number;
  /** Distinct caller chains that work in the background can still use. */
  chains: number;
  /** Requests to the host that are not answered yet. */
  pendingRequests: number;
  /** Open files, store handles, responses and windows. */
  handles: number;
  /** References and streams that are open, given and taken together. */
  references?: number;
  timers: number;
  /** Log lines in a burst; a tenth of this is allowed each second after that. */
  logLines: number;
}

export const DEFAULT_LIMITS = Object.freeze({
  memoryMb: 128,
  timeoutMs: 30_000,
  valueMb: 32,
  callDepth: 64,
  chains: 1000,
  pendingRequests: 10_000,
  handles: 256,
  references: 10_000,
  timers: 100_000,
  logLines: 50_000,
} satisfies Limits);

/** These are absent until they are set. */
const UNBOUNDED_BY_DEFAULT: readonly (keyof Limits)[] = ['cpuMs', 'diskMb'];

/** Bounds the temporary folder of a plugin that has no `diskMb`. */
export const TEMP_DISK_MB = 256;

const RANGES: Partial<Record<keyof Limits, [least: number, most: number]>> = {
  memoryMb: [8, 65_536],
  valueMb: [1, 256],
};

export const MEGABYTE = 1024 * 1024;

export const limitsSchema = optionsOf(
  Object.fromEntries(
    [...Object.keys(DEFAULT_LIMITS), ...UNBOUNDED_BY_DEFAULT].map((name) => [
      name,
      wholeNumber(...(RANGES[name as keyof Limits] ?? [1, 2 ** 31 - 1])),
    ]),
  ),
);

/** `changes` have passed `limitsSchema`. */
export function resolveLimits(base: Limits, changes: Partial<Limits> | undefined): Limits {
  if (changes === undefined) return base;
  const given = Object.entries(changes).filter(([, value]) => value !== undefined);
  return Object.freeze({ ...base, ...Object.fromEntries(given) });
}

export function valueTooLarge(limit: ValueLimit, { valueMb, timeoutMs }: Limits): LimitException {
  const messages = {
    size: `A value is too large to copy: the limit is ${valueMb} MB. Send it in parts, or raise limits.valueMb.`,
    depth: `A value is nested too deeply to copy: the limit is ${MAX_DEPTH} levels.`,
    pattern: 'A regular expression is too complex to copy. Send its source as text.',
    time: `A value took more than ${timeoutMs} ms to copy (limits.timeoutMs). Send it in parts.`,
  };
  return new LimitException('ERR_LIMIT', messages[limit]);
}
