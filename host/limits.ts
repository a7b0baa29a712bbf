import { z } from 'zod';

const limit = (fallback: number, least = 1, most = 2 ** 31 - 1) =>
  z.number().int().min(least).max(most).default(fallback);

/** What one plugin may use. docs/limits.md has the table. */
export interface Limits {
  /** Heap of the isolate. */
  memoryMb: number;
  /** Wall time of one call, and of unbroken work between calls. */
  timeoutMs: number;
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
  timers: number;
  /** Log lines in a burst; a tenth of this is allowed each second after that. */
  logLines: number;
}

export const limitsSchema: z.ZodType<Limits> = z.strictObject({
  memoryMb: limit(128, 8, 65_536),
  timeoutMs: limit(30_000),
  valueMb: limit(32, 1, 256),
  callDepth: limit(64),
  chains: limit(1000, 2),
  pendingRequests: limit(10_000),
  handles: limit(256),
  timers: limit(100_000),
  logLines: limit(50_000),
});

export const MEGABYTE = 1024 * 1024;
