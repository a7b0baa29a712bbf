import { z } from 'zod';
import type { Evidence } from '../../../policy/evidence/evidence.ts';
import { anyText, invalidOption, optionsOf, readOptions } from '../../common/options.ts';
import type { Database } from '../../database/database.ts';
import { identityDigest, identityOf } from '../../database/identity.ts';
import { parseRecord } from '../../database/transaction.ts';
import type { Databases } from './databases.ts';
import { erase } from './erase.ts';
import { HEADERS, type Header, Layout, type StoreLabel } from './layout.ts';

export interface StoreInfo extends StoreLabel {
  id: string;
  /** Bytes counted against the quota. */
  used: number;
  /** The quota that held at the last write; `Infinity` if there was none. */
  quota: number;
}

export interface StoreFilter {
  /** A loaded plugin will do, and so will what `host.inspect` returns. */
  plugin?: { name: string; evidence: Evidence } | undefined;
  user?: string | undefined;
}

/** `host.stores`: the stores of every plugin and user. */
export interface StoreAdmin {
  /** The stores that have been written to and match every part of the filter, by plugin name. */
  list(filter?: StoreFilter): Promise<StoreInfo[]>;
  /** Removes a store with its content and any quota approved for it. False if there was none. */
  remove(id: string): Promise<boolean>;
  /** Removes what `list` gives for this filter, and returns that. The filter must name a plugin or a user. */
  removeAll(filter: StoreFilter): Promise<StoreInfo[]>;
}

/** Checks a filter, and takes from it all that is needed, so that a later change of the object has no effect. */
function readFilter(filter: StoreFilter): { owner: string | undefined; user: string | undefined } {
  // A misspelt key would widen what removeAll takes.
  const { plugin, user } = readOptions('a filter of stores', optionsOf({ plugin: z.any(), user: anyText }), filter);
  if (plugin !== undefined && (!plugin?.evidence || typeof plugin.name !== 'string')) {
    invalidOption('A name does not identify a plugin. Give the plugin itself, or await host.inspect(source).');
  }
  return { owner: plugin && identityDigest(identityOf(plugin)), user };
}

/** @internal */
export function storeAdmin({ local, roaming }: Databases): StoreAdmin {
  const matching = async ({ owner, user }: ReturnType<typeof readFilter>): Promise<StoreInfo[]> => {
    return [...(await storesIn(local)), ...(await storesIn(roaming))]
      .filter((store) => user === undefined || store.user === user)
      .filter((store) => owner === undefined || (store.plugin && identityDigest(store.plugin) === owner))
      .sort((a, b) => (a.plugin?.name ?? '').localeCompare(b.plugin?.name ?? '', 'en'));
  };
  return {
    list: async (filter = {}) => matching(readFilter(filter)),
    async remove(id) {
      if (typeof id !== 'string') invalidOption('stores.remove takes the id of a store, as list() gives it.');
      if (!/^[0-9a-f]{32}$/.test(id)) return false;
      for (const database of [local, roaming]) {
        if (await database.read(id, (reader) => reader.get(new Layout(id).header))) return erase(database, id, 'store');
      }
      return false;
    },
    async removeAll(filter) {
      const wanted = readFilter(filter ?? {});
      // A filter that came out empty by mistake must not cost everyone their data.
      if (wanted.owner === undefined && wanted.user === undefined) {
        invalidOption('stores.removeAll needs { plugin } or { user }.');
      }
      const stores = await matching(wanted);
      for (const store of stores) await erase(store.roaming ? roaming : local, store.id, 'store');
      return stores;
    },
  };
}

function storesIn(database: Database): Promise<StoreInfo[]> {
  return database.read(HEADERS, async (reader) => {
    const stores: StoreInfo[] = [];
    for await (const [key, record] of reader.scan(HEADERS)) {
      const { plugin, scope, roaming, user, domain, used, quota } = parseRecord<Header>(record);
      stores.push({
        id: key.slice(HEADERS.length),
        plugin,
        scope,
        roaming,
        user,
        domain,
        used,
        quota: quota ?? Infinity,
      });
    }
    return stores;
  });
}
