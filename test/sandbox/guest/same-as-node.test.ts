import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { testHost } from '../../support.ts';

const snippets = new URL('snippets/main.js', import.meta.url);

// The interval stands in for a call in flight: it keeps Node alive for timers that are not referenced.
const IN_NODE = `
  import { run, tables } from '${snippets}';
  setInterval(() => {}, 1000);
  const answers = {};
  for (const [table, rows] of Object.entries(tables)) {
    answers[table] = [];
    for (const [index, row] of rows.entries()) answers[table].push([String(row), await run(table, index)]);
  }
  process.stdout.write(JSON.stringify(answers), () => process.exit());
`;
const answers = JSON.parse(
  execFileSync(process.execPath, ['--no-warnings', '--input-type=module', '--eval', IN_NODE], { encoding: 'utf8' }),
);

const plugin = await (await testHost()).load(fileURLToPath(snippets));

describe.each(Object.keys(answers))('%s behaves as in plain Node', (table) => {
  for (const [index, [source, answer]] of answers[table].entries()) {
    test(`${index}: ${source.replace(/\s+/g, ' ').slice(0, 100)}`, async () => {
      // A snippet that is itself broken would fail alike on both sides.
      expect(answer.threw ?? '').not.toMatch(/^<(ReferenceError|TypeError) undefined>/);
      expect(await plugin.call('run', table, index)).toEqual(answer);
    });
  }
});
