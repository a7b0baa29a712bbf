// Checks the public API: that api/ reports it, and that it is exported and commented. `--update` rewrites api/.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { ROOT, rollUp } from './roll-up.ts';

const DECLARATION = /^(export )?(?:declare )?(?:abstract )?(class|function|interface|type|enum|const) (\w+)/;
const METHOD = /^\s+(?:static )?(?!constructor\b)(\w+)\??[(<]/;
const PROPERTY = /^\s+(?:readonly )?(\w+)\??:/;

/** Reads by lines: the compiler prints each declaration and each member on a line of its own. */
function faultsIn(declarations: string): string[] {
  const faults: string[] = [];
  let owner = '';
  let previous = '';
  for (const line of declarations.split('\n')) {
    const [, exported, kind, name] = DECLARATION.exec(line) ?? [];
    owner = name ?? owner;
    // A constant is here only as the list behind a union, `(typeof ZONES)[number]`.
    if (name && !exported && kind !== 'const') faults.push(`${name} is in a public signature, but is not exported.`);
    const member = (METHOD.exec(line) ?? (owner.endsWith('Options') ? PROPERTY.exec(line) : null))?.[1];
    if ((member || kind === 'class' || kind === 'function') && !previous.endsWith('*/')) {
      faults.push(`${member ? `${owner}.${member}` : owner} needs a doc comment that gives its contract.`);
    }
    previous = line.trimEnd();
  }
  return faults;
}

const { update } = parseArgs({ options: { update: { type: 'boolean' } } }).values;
const { entries, shared, plugin } = rollUp();
const lists = entries.map(
  ({ specifier, names }) => `## ${specifier}\n\n${names.map((name) => `- ${name}\n`).join('')}`,
);
const reports = {
  'api/plugward.api.md': shared.report,
  'api/plugin.api.md': plugin.report,
  'api/entry-points.api.md': `# What each entry point exports of plugward.api.md\n\n${lists.join('\n')}`,
};

const faults = [
  ...faultsIn(shared.declarations),
  ...faultsIn(plugin.declarations).map((one) => `plugward/plugin: ${one}`),
];
for (const [name, report] of Object.entries(reports)) {
  const file = join(ROOT, name);
  if (update) writeFileSync(file, report);
  else if (!existsSync(file) || readFileSync(file, 'utf8') !== report) {
    spawnSync('diff', ['-u', file, '-'], { input: report, stdio: ['pipe', 'inherit', 'ignore'] });
    faults.push(`The API differs from ${name}. If that is meant, run "npm run api -- --update" and commit the result.`);
  }
}
for (const fault of faults) console.error(fault);
if (faults.length > 0) process.exitCode = 1;
