import type { EvidenceInit } from '../../policy/evidence/evidence.ts';
import type { PermissionRequest } from '../../policy/permissions/permission-request.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { SourceLocation } from '../../sandbox/rewrite/positions.ts';

export const SECURITY_ACTIONS = ['demand', 'linkDemand', 'inheritanceDemand', 'assert', 'deny', 'permitOnly'] as const;

/** What a manifest declares for one export. */
export type DeclaredSecurity = Partial<Record<(typeof SECURITY_ACTIONS)[number], PermissionSet>>;

/** What a plugin says of itself. Paths are still as the author spelled them, and records have no prototype. */
export interface Manifest {
  readonly name: string;
  readonly version: string;
  /** `host` is the range of the application's versions that may load it. */
  readonly engines: { readonly host?: string };
  /** The plugins that it may link to, each with a range of versions. */
  readonly uses: Readonly<Record<string, string>>;
  /** The plugins that it extends, each with a range of versions. It must meet their inheritance demands. */
  readonly extends: Readonly<Record<string, string>>;
  /** What it needs, could use and refuses. A request never adds to a grant. */
  readonly request: PermissionRequest;
  /** By export name, or '*'. */
  readonly security: Readonly<Record<string, DeclaredSecurity>>;
}

/** Who signed a package, as far as that was verified. */
export interface Signer {
  /** The key whose signature verified, with the name and version that it signed. */
  readonly strongName: NonNullable<EvidenceInit['strongName']>;
  /** Only if its certificate leads to a root that the host trusts. */
  readonly publisher?: NonNullable<EvidenceInit['publisher']>;
  /** Why the certificate in the package gives no Publisher evidence. */
  readonly publisherProblem?: string;
}

/** Where V8's code cache for one bundle's code is kept. V8 trusts it blindly. Neither method fails. */
export interface CodeCache {
  /** The code that it is for, as UTF-8. */
  readonly code: ArrayBuffer;
  /** `engine` names the V8 that the cache is for. */
  read(engine: string): Promise<ArrayBuffer | undefined>;
  write(engine: string, bytes: ArrayBuffer): void;
}

/** A plugin that is ready to run. Making one runs none of its code. */
export interface Bundle {
  readonly name: string;
  readonly version: string;
  readonly manifest: Manifest;
  /** A script whose value is `function (__plugward)`. It may be hand-made, so only an isolate ever evaluates it. */
  readonly code: string;
  /** SHA-256, in hex, of the code before its rewrite, the manifest and the assets. */
  readonly hash: string;
  /** The file: URL of the real source, the URL after redirects, or `text:<name>`. */
  readonly url: string;
  /** The real path that `${plugin}` means. For text, and for a package without assets, it does not exist. */
  readonly folder: string;
  /** Files that the plugin may read without a grant: relative to `folder`, separated by '/'. */
  readonly assets: readonly string[];
  /** For packages installed outside `folder`: from the name that their assets start with to their real path. */
  readonly mounts: ReadonlyMap<string, string>;
  /** Only for a signed package. */
  readonly signer?: Signer;
  /** The files that it was made from. */
  readonly watched: readonly string[];
  /** What its author should hear of, although it loads. Each is one printable line. */
  readonly warnings: readonly string[];
  /**
   * The same plugin without the modules that were only guessed to be needed. The first release guessed none, so a
   * Hash condition that it saved names this one.
   */
  readonly withoutGuesses?: Bundle;
  /** Only where the code is long enough to gain by it. */
  readonly codeCache?: CodeCache;
  /** Makes it take less memory from now on, and each start a little longer. For when a plugin is put to sleep. */
  compact?(): void;
  /** Maps a line and column of `code`, both from 1, back to the sources. */
  locate(line: number, column: number): SourceLocation | undefined;
}
