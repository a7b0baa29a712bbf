import { SecurityException } from 'plugward';
import { describePermissions } from 'plugward/policy';

/** @typedef {Record<'search' | 'todo' | 'cloud', import('plugward').Plugin>} Plugins */

/**
 * Calls each plugin for its job, and then for what it may not do. Gives the lines to print.
 * @param {Plugins} plugins
 * @param {import('./notebooks.js').Notebooks} notebooks
 */
export async function* tour({ search, todo, cloud }, notebooks) {
  const work = notebooks.list('work').map(({ text }) => text);
  const stops = new Map()
    .set(search, [
      ['find "budget"', 'find', 'budget'],
      ['write a note, which it has not asked for', 'remember', 'budget'],
    ])
    .set(todo, [
      ['collect the tasks of work', 'collect', 'work'],
      ['collect those of the diary', 'collect', 'diary'],
    ])
    .set(cloud, [
      ['weigh the words that it is handed', 'weigh', work],
      ['have search count the notes', 'total'],
      ['read the diary itself', 'weighNotebook', 'diary'],
      ['have search read for it', 'examples', 'budget'],
    ]);

  for (const [plugin, attempts] of stops) {
    yield `${plugin.name} (${plugin.evidence.zone} zone${plugin.evidence.custom ? ', shared with' : ''}) may:`;
    for (const { kind, text } of describePermissions(plugin.grant)) if (!kind.endsWith('Identity')) yield `  - ${text}`;
    for (const [title, name, argument] of attempts) {
      try {
        yield `  allowed  ${title}: ${JSON.stringify(await plugin.call(name, argument))}`;
      } catch (error) {
        if (!(error instanceof SecurityException)) throw error;
        yield `  refused  ${title}: ${error.plugin} lacks ${error.demanded}`;
      }
    }
  }
}
