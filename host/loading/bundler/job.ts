import type { SourcePosition } from '../../../policy/errors.ts';
import type { Seen } from '../inputs.ts';
import type { Positions } from '../positions.ts';

export const BUNDLE_LIMITS = {
  fileBytes: 32 * 2 ** 20,
  codeBytes: 64 * 2 ** 20,
  modules: 20_000,
  seconds: 60,
  memoryBytes: 2 * 2 ** 30,
};

export interface Job {
  /** Real paths. `entry` is a file within `folder`. */
  folder: string;
  entry: string;
  /** Folders of the host. No link makes a package of them, or of a folder above them. */
  appBase: string | undefined;
  dataDir: string | undefined;
}

export interface Request {
  job: Job;
  memoryBytes: number;
}

export interface Compiled {
  code: string;
  positions: Positions;
  /** Real paths of the scripts in the bundle. */
  scripts: string[];
  /** Real paths of the packages within the plugin's folder whose code asks where it lies. */
  selfReading: string[];
  seen: Map<string, Seen>;
}

export type Reply = { compiled: Compiled } | { reason: string; position: SourcePosition } | { outOfMemory: true };
