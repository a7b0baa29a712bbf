import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, runProgram, tempDir } from '../../support.ts';
import { runCommand } from './in-process.ts';

const main = (body) =>
  `import fs from 'node:fs'; import * as api from 'plugward/plugin'; export async function main() { ${body} }`;

const inShell = (line, cwd) =>
  runProgram('sh', ['-c', `plugward() { "$NODE" "$CLI" "$@"; }; ${line}`], {
    cwd,
    env: { NODE: process.execPath, CLI },
  });

test('the flags and the command both work as printed, and the command is for that plugin alone', async () => {
  const body = `fs.mkdirSync("it's $(touch hit)/b", { recursive: true });`;
  const [cwd, other] = [0, 1].map(() => tempDir({ 'a.js': main(body), 'b.js': main(`${body} return 1;`) }));
  const runHere = (file) => runCommand(['run', '--data-dir', 'my data', file], { cwd });
  const { code, stderr } = await runHere('a.js');
  expect([code, stderr.includes('went on')]).toEqual([3, false]);
  const [flags, command] = [/^ {2}(--allow.*)/m, /^ {2}(plugward policy.*)/m].map((line) => line.exec(stderr)[1]);
  expect((await inShell(`plugward run --data-dir 'my data' a.js ${flags}`, other)).code).toBe(0);
  expect((await inShell(command, other)).code).toBe(0);
  expect((await runHere('b.js')).code).toBe(3);
  expect((await runHere('a.js')).code).toBe(0);
  expect([cwd, other].some((folder) => existsSync(join(folder, 'hit')))).toBe(false);
});

test('a plugin that the flags do not reach is not advised them', async () => {
  const cwd = tempDir({
    'lib.js': main(`await api.registry.get('HKCU\\\\a', 'b');`),
    'app/plugward.json': '{ "uses": { "lib": "*" } }',
    'app/index.js': main(`await api.link('lib').main();`),
  });
  const { stderr } = await runCommand(['run', 'app', '--with', 'lib.js'], { cwd });
  expect(stderr).toMatch(/grant "lib" \S+ in policy\.\n.*\n {2}plugward policy add-group Allow_lib/);
  expect(stderr).toMatch(/grant "app" .*\n {2}--allow '\{"registry"/);
});

test('what a plugin swallowed is listed once, within bounds, and without the usual probes', async () => {
  const body = `for (let i = 0; i < 14; i++) fs.existsSync('f' + Math.max(0, i - 2));
    for (const name of ['FORCE_COLOR', 'U1', 'U2', 'U3', 'U4']) process.env[name]; return 'done';`;
  const { code, stdout, stderr } = await runCommand(['run', 'a.js'], {
    cwd: tempDir({ 'a.js': main(body) }),
    env: { FORCE_COLOR: undefined },
  });
  expect([code, stdout]).toEqual([0, 'done\n']);
  expect(stderr.trimEnd().split('\n')).toEqual([
    'plugward: these were refused, and the plugin went on without them:',
    '  fileIO.access (3 times), allowed by: --allow-read f0',
    ...[1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => `  fileIO.access, allowed by: --allow-read f${n}`),
    '  and 2 more',
    '  variables that are not set (each takes --allow-env NAME): U1 U2 U3 U4',
  ]);
});

test('the usual probes alone are no news', async () => {
  const cwd = tempDir({ 'a.js': main('process.env.TERM; process.env.NODE_DEBUG;') });
  expect(await runCommand(['run', 'a.js'], { cwd, env: { TERM: 'xterm' } })).toEqual({
    code: 0,
    stdout: '',
    stderr: '',
  });
});

test('an entry that can never match is an error when typed, and a warning from a file', async () => {
  const grant = '{"environment":{"read":["A,B"]}}';
  const options = {
    cwd: tempDir({ 'a.js': main('return String(process.env.A);'), 'grant.json': grant }),
    env: { A: '1' },
  };
  const stderr = expect.stringContaining('"A,B" can never match');
  for (const args of [
    ['run', 'a.js', '--allow-env', 'A,B'],
    ['explain', 'a.js', '--grant', grant],
    ['policy', 'add-set', 'Two', grant],
  ]) {
    expect(await runCommand(args, options)).toEqual({ code: 2, stdout: '', stderr });
  }
  expect(await runCommand(['run', 'a.js', '--grant', 'grant.json'], options)).toEqual({
    code: 0,
    stdout: 'undefined\n',
    stderr,
  });
  expect(await runCommand(['policy', 'add-set', 'Two', 'grant.json'], options)).toMatchObject({ code: 0, stderr });
});
