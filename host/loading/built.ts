import { POSITIONS_MARK, splitRunnable } from '../../sandbox/wire/runnable.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { type Contents, hashOf } from '../bundling/contents.ts';
import { sha256Of } from '../packages/archive.ts';

/** Shorter code compiles in less time than its code cache takes to read. */
const MIN_CACHED_CHARACTERS = 100_000;

/** The part of a bundle that is costly to make, as plain data. */
export interface Built extends Pick<Bundle, 'hash' | 'assets' | 'warnings' | 'mounts'> {
  /** Long code is kept as UTF-8, with its SHA-256: on its way from the disk to a process it is never decoded. */
  readonly code: string | { readonly bytes: ArrayBuffer; readonly digest: string };
  readonly withoutGuesses?: Built;
}

async function keptForm(code: string): Promise<Built['code']> {
  if (code.length < MIN_CACHED_CHARACTERS) return code;
  const encoded = new TextEncoder().encode(code);
  return { bytes: encoded.buffer, digest: await sha256Of(encoded) };
}

export const textOfCode = (code: Built['code']): string =>
  typeof code === 'string' ? code : Buffer.from(code.bytes).toString();

export function positionsIn(code: Built['code']): string {
  if (typeof code === 'string') return splitRunnable(code).positions;
  const bytes = Buffer.from(code.bytes);
  return bytes.toString('utf8', bytes.lastIndexOf(POSITIONS_MARK) + POSITIONS_MARK.length);
}

export async function build(contents: Contents & Partial<Pick<Bundle, 'mounts'>>): Promise<Built> {
  const { prepared, assets, warnings, mounts = new Map() } = contents;
  return {
    code: await keptForm(prepared.runnable),
    warnings,
    mounts,
    hash: await hashOf(contents),
    assets: assets.map(({ name }) => name),
  };
}
