import { decodeValue, encodeValue } from '../../database/values.ts';
import { addListed } from './files.ts';
import { costOf, type Setting } from './layout.ts';
import type { Store } from './store.ts';

/** The named values of a store. Their names keep their case, like the keys of a Map. */
export class Settings {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async get(name: string): Promise<unknown> {
    const bytes = await this.#store.read((reader) => reader.get(this.#store.layout.settingValue(name)));
    return bytes && decodeValue(bytes);
  }

  async set(name: string, value: unknown): Promise<void> {
    const { layout } = this.#store;
    const bytes = encodeValue(value);
    const setting: Setting = { name, size: bytes.length };
    await this.#store.write(async (writer, charge) => {
      const old = await writer.getRecord<Setting>(layout.settings + name);
      charge(costOf(setting) - (old ? costOf(old) : 0));
      writer.putRecord(layout.settings + name, setting);
      writer.put(layout.settingValue(name), bytes);
    });
  }

  remove(name: string): Promise<boolean> {
    const { layout } = this.#store;
    return this.#store.write(async (writer, charge) => {
      const old = await writer.getRecord<Setting>(layout.settings + name);
      if (!old) return false;
      charge(-costOf(old));
      writer.delete(layout.settings + name);
      writer.delete(layout.settingValue(name));
      return true;
    });
  }

  list(): Promise<string[]> {
    const { settings } = this.#store.layout;
    return this.#store.read(async (reader) => {
      const names: string[] = [];
      for await (const [key] of reader.scan(settings)) addListed(names, key.slice(settings.length));
      return names;
    });
  }
}
