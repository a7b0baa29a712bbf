import type { Listing } from '../types/file-io.ts';

export interface Entry {
  name: string;
  /** f, d, l, p, s, b or c, as `find -type` has them. */
  kind: string;
}

export function entriesOf(listing: Listing): Entry[] {
  if (listing === '') return [];
  return listing
    .split('/')
    .map((entry) => ({ name: entry.slice(1), kind: entry.charAt(0) }))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}
