import type { SourcePosition } from '../../../policy/text/errors.ts';
import type { Seen } from '../inputs.ts';
import type { Positions } from '../positions.ts';
import type { Prepared } from '../runnable.ts';

export const BUNDLE_LIMITS = {
  fileBytes: 32 * 2 ** 20,
  codeBytes: 64 * 2 ** 20,
  modules: 20_000,
  seconds: 60,
  memoryBytes: 2 * 2 ** 30,
};

/** Files in memory, which stand in for the job's folder. */
export interface TextJob {
  files: ReadonlyMap<string, Uint8Array>;
  /** The only installed packages that these files may import. */
  packages: readonly string[];
  /** What errors call the entry, if it was given without a file. */
  entryName?: string | undefined;
  /** Makes the entry a one-off script, with these variables. */
  globals?: readonly string[] | undefined;
}

export interface Job {
  /** Real paths. `entry` is a file within `folder`. */
  folder: string;
  entry: string;
  /** Folders of the host. No link makes a package of them, or of a folder above them. */
  appBase: string | undefined;
  dataDir: string | undefined;
  text?: TextJob | undefined;
  /** Also bundles the scripts that a file names in any string, if it loads a module by a wholly computed name. */
  withGuesses?: boolean;
}

/** The code of a bundle, as a package holds it. */
export interface Stored {
  code: string;
  positions: Positions;
  /** Whether it is the text that is hashed already, as in format 1. */
  isHashed: boolean;
}

export interface JobMessage {
  job: Job | Stored;
  memoryBytes: number;
}

/** What the plugin may read of a package as files. */
export interface PackageData {
  /** The package's real path, and its path below '/.plugin'. */
  root: string;
  name: string;
  /** All that is not source code, since the package asks where it lies. */
  whole: boolean;
  /** Real paths of the files that a script names. */
  files: string[];
}

export interface Compiled {
  code: string;
  positions: Positions;
  prepared: Prepared;
  warnings: string[];
  /** Real paths of the scripts in the bundle. */
  scripts: string[];
  /** The same with the data files. */
  imported: string[];
  packageData: PackageData[];
  seen: Map<string, Seen>;
  /** Whether `withGuesses` makes a difference. */
  hasGuesses: boolean;
}

export type Reply =
  { result: Compiled | Prepared } | { reason: string; position: SourcePosition } | { outOfMemory: true };
