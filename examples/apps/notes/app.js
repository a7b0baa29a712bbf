import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { createHost } from 'plugward';
import { notesCapability, notesPermission } from './capability.js';
import { Notebooks } from './notebooks.js';
import { NotesSecurityManager } from './security-manager.js';
import { tour } from './tour.js';

const USAGE = 'Usage: app.js [--data-dir FOLDER] tour | list | add NOTEBOOK TEXT | search WORD | todo | cloud NOTEBOOK';

/** @param {import('./notebooks.js').Note} note */
const noteLine = ({ notebook, text }) => `${notebook}: ${text}`;

/**
 * What a plugin returns is untrusted, and must not steer the terminal.
 * @param {unknown} line
 */
const print = (line) => console.log(String(line).replace(/\p{Cc}/gu, ' '));

/** @param {string[]} args @param {import('./tour.js').Plugins} plugins @param {Notebooks} notebooks */
async function linesFor([command = 'tour', first, ...rest], plugins, notebooks) {
  const { search, todo, cloud } = plugins;
  if (command === 'tour') return tour(plugins, notebooks);
  if (command === 'list') return notebooks.list().map(noteLine);
  if (command === 'todo') return todo.call('collect', 'work');
  if (command === 'search' && first) return (await search.call('find', first)).map(noteLine);
  if (command === 'cloud' && first)
    return cloud.call(
      'weigh',
      notebooks.list(first).map(({ text }) => text),
    );
  if (command !== 'add') throw new Error(USAGE);
  notebooks.add(first, rest.join(' '));
  return [];
}

/** @param {string[]} args @param {string} dataDir */
async function run(args, dataDir) {
  const notebooks = new Notebooks(dataDir);
  const host = await createHost({
    appBase: import.meta.dirname,
    dataDir,
    zones: { MyComputer: ['builtin'] },
    permissions: [notesPermission],
    capabilities: { notes: notesCapability(notebooks) },
    securityManager: new NotesSecurityManager(),
    limits: { timeoutMs: 10_000, memoryMb: 64 },
  });
  try {
    // One domain, so that word-cloud can link to search. Each plugin still has its own isolate and grant.
    const domain = await host.createDomain('notes');
    const search = await domain.load('builtin/search');
    const todo = await domain.load('partners/todo');
    const cloud = await domain.load('community/word-cloud');
    for await (const line of await linesFor(args, { search, todo, cloud }, notebooks)) print(line);
  } finally {
    await host.close();
  }
}

let scratch;
try {
  const { values, positionals } = parseArgs({ options: { 'data-dir': { type: 'string' } }, allowPositionals: true });
  const dataDir = values['data-dir'] || mkdtempSync(join(tmpdir(), 'notes-app-'));
  if (!values['data-dir']) scratch = dataDir;
  await run(positionals, dataDir);
} catch (error) {
  console.error(/** @type {Error} */ (error).message.replace(/(?!\n)\p{Cc}/gu, ' '));
  process.exitCode = 1;
} finally {
  if (scratch) rmSync(scratch, { recursive: true, force: true });
}
