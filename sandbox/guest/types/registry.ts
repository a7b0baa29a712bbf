export interface RegistryListing {
  /** The names of the keys directly below. */
  keys: string[];
  /** The names of the key's values. */
  values: string[];
}

/** The host's tree of keys and values. A key is spelled `HKEY_CURRENT_USER\Software\Acme`; all names ignore case. */
export interface Registry {
  /** Needs `read`. `undefined` if the key or the value is missing. */
  get<T = unknown>(key: string, name: string): Promise<T | undefined>;
  /** Needs `write`, and `create` too if the key is missing. The value keeps its type. */
  set(key: string, name: string, value: unknown): Promise<void>;
  /** Needs `create`. Creates missing parents too; a key that exists is no error. */
  createKey(key: string): Promise<void>;
  /** Needs `read`. */
  list(key: string): Promise<RegistryListing>;
  /** Needs `write`. Removes a value or, without a name, a key that has no keys below it. */
  remove(key: string, name?: string): Promise<void>;
}
