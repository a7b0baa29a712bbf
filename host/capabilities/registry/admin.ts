import type { RegistryListing } from '../../../sandbox/guest/types/registry.ts';
import { invalidOption } from '../../common/options.ts';
import type { Database } from '../../database/database.ts';
import { parseKey, parseValueName } from './keys.ts';
import { RegistryKey } from './tree.ts';

/** `host.registry`: what plugins have as `registry`, with no demands and no budget. */
export interface RegistryAdmin {
  /** `undefined` if the key or the value is missing. */
  get<T = unknown>(key: string, name: string): Promise<T | undefined>;
  /** Creates the key if it is missing. */
  set(key: string, name: string, value: unknown): Promise<void>;
  /** Makes the key and any missing parents. One that exists stays as it is. */
  createKey(key: string): Promise<void>;
  /** The names of the key's subkeys and values. */
  list(key: string): Promise<RegistryListing>;
  /** Removes a value or, without a name, a key that has no keys below it. */
  remove(key: string, name?: string): Promise<void>;
  /** The same registry, with this user's HKEY_CURRENT_USER. */
  forUser(user: string): RegistryAdmin;
}

function text(value: unknown, what: string): string {
  if (typeof value !== 'string') invalidOption(`The ${what} must be a string, not ${typeof value}.`);
  return value;
}

/** @internal */
export function registryAdmin(database: Database, user: string): RegistryAdmin {
  const at = (key: string) => new RegistryKey(database, parseKey(text(key, 'registry key')), { user, owner: null });
  const valueName = (name: unknown) => parseValueName(text(name, 'name of a registry value'));
  return {
    get: async <T>(key: string, name: string) => (await at(key).get(valueName(name))) as T | undefined,
    set: async (key, name, value) => at(key).set(valueName(name), value),
    createKey: async (key) => at(key).create(),
    list: async (key) => at(key).list(),
    // A name that is undefined by mistake must not remove the whole key.
    remove: async (key, ...name) => (name.length > 0 ? at(key).removeValue(valueName(name[0])) : at(key).remove()),
    forUser: (other) => registryAdmin(database, text(other, 'user')),
  };
}
