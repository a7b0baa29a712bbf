import { definePermission } from 'plugward';
import { checkNotebook } from './notebooks.js';

/** @param {string} name */
function inWords(name) {
  const [access, ...notebook] = name.split('/');
  return `${access} ${notebook.length > 0 ? `the notebook ${notebook.join('/')}` : 'every notebook'}`;
}

/** `{ notes: ['read/work'] }` covers reading `work` and the notebooks below it, and `['read']` reading all. */
export const notesPermission = definePermission('notes', {
  names: { separator: '/' },
  describe: (names) =>
    `Notes: ${names === true ? 'read and write all' : /** @type {string[]} */ (names).map(inWords).join(', ')}`,
});

/**
 * What plugins reach with `link('notes')`. Each demand is made of every caller before `run` is.
 * @param {import('./notebooks.js').Notebooks} notebooks
 * @returns {import('plugward').HostCapabilities[string]}
 */
export const notesCapability = (notebooks) => ({
  list: {
    demand: (notebook) => ({ notes: [notebook === undefined ? 'read' : `read/${checkNotebook(notebook)}`] }),
    run: (notebook) => notebooks.list(notebook),
  },
  add: {
    demand: (notebook) => ({ notes: [`write/${checkNotebook(notebook)}`] }),
    run: (notebook, text) => notebooks.add(notebook, text),
  },
});
