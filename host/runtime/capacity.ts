import { optionsOf, wholeNumber } from '../common/options.ts';

/** What all the plugins of one host may use together. By default nothing bounds that. */
export interface Capacity {
  /** Sandbox processes. */
  readonly processes?: number | undefined;
  /** The resident memory of all sandbox processes. */
  readonly memoryMb?: number | undefined;
  /** A domain that has been idle this long is put to sleep, even below the bounds. */
  readonly idleMs?: number | undefined;
}

/** What one host uses now. */
export interface HostStats {
  /** Sandbox processes. */
  readonly processes: number;
  /** Loaded plugins, awake or asleep. */
  readonly plugins: number;
  /** The resident memory of all sandbox processes. */
  readonly memoryBytes: number;
  /** Calls and loads that wait for room. */
  readonly waiting: number;
}

const bound = wholeNumber(1, 2 ** 31 - 1);

export const capacitySchema = optionsOf({ processes: bound, memoryMb: bound, idleMs: bound });
