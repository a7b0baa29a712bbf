import { copyFileSync, linkSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { flush } from './flush.ts';

// Plugward 0.1.0 keeps a database in an LMDB file. A marker takes that file's place, so that it refuses the folder
// ("Upgrade Plugward") instead of starting a second set of data there.

const MARKER_FORMAT = '2 (moved to SQLite)';
/** An LMDB file with one row, "format", which holds MARKER_FORMAT. Compressed with Brotli. */
const MARKER =
  'G/8vIB6nK/qUENIXj4i67R00j3kSlgYUeGBeEUVaP0Q1h0tH3/enB9QC4IzyJCiIII5TyPGiJ/7thIfaISf6xrQ0LJGIwqYZ4Huv' +
  'AKDAzDgJ/gkkAFoEBFD9igOA5+D+jACKWjzECTkAQKtkj7pJr+4AgKUFTPYCgB3rdlG0XX4+RHY=';
const MAX_MARKER_BYTES = 16_384;

export const legacyPath = (file: string): string => `${file.replace(/\.sqlite$/, '')}.mdb`;

export function legacyState(file: string): 'none' | 'marker' | 'data' {
  const path = legacyPath(file);
  const size = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  if (size === 0) return 'none';
  return size <= MAX_MARKER_BYTES && readFileSync(path).includes(MARKER_FORMAT) ? 'marker' : 'data';
}

/** Gives the old file a second name, under which it outlives the marker's arrival. */
export function keepLegacyFile(file: string): void {
  const path = legacyPath(file);
  const kept = `${path}.old`;
  rmSync(kept, { force: true });
  try {
    linkSync(path, kept);
  } catch {
    // Not every file system has hard links.
    copyFileSync(path, kept);
    flush(kept);
  }
}

/** Atomic. The caller holds the database's lock. */
export function placeMarker(file: string): void {
  const path = legacyPath(file);
  const draft = `${path}.new`;
  try {
    writeFileSync(draft, brotliDecompressSync(Buffer.from(MARKER, 'base64')), { mode: 0o600, flush: true });
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
  flush(dirname(path));
}
