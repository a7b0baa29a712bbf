import type { Database } from '../../database/database.ts';
import { parseRecord, type Writer } from '../../database/transaction.ts';
import { deleteContent } from './content.ts';
import { costOf, type Entry, type Header, Layout, type Setting } from './layout.ts';

const RECORDS_PER_STEP = 500;
const KEYS_PER_STEP = 5000;

/**
 * Empties a store, or removes it altogether, and tells whether there was one. It goes in steps, so that no store is too
 * large for the event loop; each step leaves a sound store with the right usage.
 */
export async function erase(database: Database, id: string, extent: 'content' | 'store'): Promise<boolean> {
  const layout = new Layout(id);
  const step = async (writer: Writer): Promise<'missing' | 'more' | 'done'> => {
    const header = await writer.getRecord<Header>(layout.header);
    if (!header) return 'missing';
    const used = header.used - (await deleteSome(writer, layout));
    const done = used === 0 || used === header.used;
    if (done && extent === 'store') writer.delete(layout.header);
    else writer.putRecord(layout.header, { ...header, used });
    return done ? 'done' : 'more';
  };
  let outcome = await database.write(id, step);
  const existed = outcome !== 'missing';
  while (outcome === 'more') outcome = await database.write(id, step);
  return existed;
}

/** Returns the quota that it freed. */
async function deleteSome(writer: Writer, layout: Layout): Promise<number> {
  let freed = 0;
  for (const [key, record] of await writer.first(layout.settings, RECORDS_PER_STEP)) {
    const setting = parseRecord<Setting>(record);
    writer.delete(key);
    writer.delete(layout.settingValue(setting.name));
    freed += costOf(setting);
  }
  for (const [key, record] of await writer.first(layout.entries, RECORDS_PER_STEP)) {
    if (writer.changes.size > KEYS_PER_STEP) break;
    const entry = parseRecord<Entry>(record);
    writer.delete(key);
    deleteContent(writer, layout, entry);
    freed += costOf(entry);
  }
  return freed;
}
