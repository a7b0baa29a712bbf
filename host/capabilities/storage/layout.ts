import type { StoreScope } from '../../../sandbox/guest/types/isolated-storage.ts';
import { digest, type PluginIdentity } from '../../database/identity.ts';
import { foldName, MAX_DEPTH, type StorePath } from './paths.ts';

/** What tells one store from another. */
export interface StoreLabel {
  scope: StoreScope;
  roaming: boolean;
  /** `null` for a machine store, which all users share. */
  user: string | null;
  /** The domain's name; `null` for an assembly store, which is the same in every domain. */
  domain: string | null;
  /** `null` for an application store that more than one plugin has written to. */
  plugin: PluginIdentity | null;
}

export interface Header extends StoreLabel {
  used: number;
  /** The quota that held at the last write. */
  quota: number | null;
  /** The most that the host has approved beyond the grant. */
  approved: number;
}

export interface Entry {
  name: string;
  type: 'file' | 'folder';
  size: number;
  modified: number;
  /** Where its chunks or its children are filed. */
  id: string;
}

export interface Setting {
  name: string;
  size: number;
}

/** Part of the stored format. An append rewrites only the last one. */
export const CHUNK_BYTES = 32_000;
const BLOCK_BYTES = 1024;

/** What a file, folder or setting counts against the quota. */
export function costOf({ name, size }: { name: string; size: number }): number {
  return Math.max(1, Math.ceil((Buffer.byteLength(name) + size) / BLOCK_BYTES)) * BLOCK_BYTES;
}

export const entryId = (path: StorePath): string => digest(...path.map(foldName));

export const HEADERS = 'store/';

/** The keys of one store. */
export class Layout {
  readonly header: string;
  readonly entries: string;
  readonly settings: string;
  /** All but the header. */
  readonly data: string;

  constructor(storeId: string) {
    this.header = HEADERS + storeId;
    this.data = `data/${storeId}/`;
    this.entries = `${this.data}entry/`;
    this.settings = `${this.data}setting/`;
  }

  /** A folder's children lie side by side. Deeper ones sort first, so removal in key order never leaves an orphan. */
  children(folder: StorePath): string {
    return `${this.entries}${String(MAX_DEPTH - folder.length).padStart(2, '0')}/${entryId(folder)}/`;
  }

  entry(path: StorePath): string {
    return this.children(path.slice(0, -1)) + foldName(path.at(-1) ?? '');
  }

  chunk(file: Entry, index: number): string {
    return `${this.data}chunk/${file.id}/${index.toString(16).padStart(4, '0')}`;
  }

  /** The value lies apart from its record, so that listing and replacing settings read no values. */
  settingValue(name: string): string {
    return `${this.data}value/${name}`;
  }
}
