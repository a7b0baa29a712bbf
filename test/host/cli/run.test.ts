import { spawn } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { toJson } from '../../../host/cli/output.ts';
import { CLI, cli, tempDir } from '../../support.ts';
import { runCommand } from './in-process.ts';

const cwd = tempDir({
  'in/a.txt': 'text',
  'grant.json': '\ufeff{ "fileIO": { "read": ["in"], }, } // saved by hand',
  'bad-grant.json': '{\n  "fileIo": true }',
  'broken.ts': '\nexport const = 1;',
  'p.ts': `import { fileIO } from 'plugward/plugin';
    export const main = (...args) => { console.log('two\\nlines'); return args; };
    export const read = (path) => fileIO.readText(path);
    export const write = (path) => fileIO.writeText(path, '');
    export const shout = () => '\\x1b]0;title\\x07';
    export const fake = () => { throw Object.assign(new Error('x\\nSecurityException: y'), { code: 'ERR_SECURITY', syscall: 'open' }); };
    export const endless = () => Array.from({ length: 40 }).reduce((inner) => [inner, inner], []);
    export const oddCause = () => { throw new Error('odd', { cause: { message: /a/ } }); };
    export const hasty = () => void require('node:fs').createWriteStream('in/flushed').end('text');
    export const ticking = () => void setInterval(() => {}, 5);
    export const spin = () => { for (;;); };`,
});
// One data folder, so that p.ts is bundled once.
const dataDir = tempDir();
const run = (...args) => runCommand(['--data-dir', dataDir, 'run', ...args], { cwd });
const runApart = (...args) => cli(['--data-dir', dataDir, 'run', ...args], { cwd });

test('results go to stdout and logs to stderr; arguments are JSON, else text', async () => {
  const { code, stdout, stderr } = await runApart('p.ts', 'main', '1', '{"a":[true]}', 'word', '-5');
  expect([code, JSON.parse(stdout), stderr]).toEqual([0, [1, { a: [true] }, 'word', -5], '[p] two\n[p] lines\n']);
});

test('the flag that a refusal names mends it', async () => {
  const refused = await run('p.ts', 'write', 'in/made');
  expect([refused.code, refused.stdout, existsSync(join(cwd, 'in/made'))]).toEqual([3, '', false]);
  const flags = /^ {2}(--allow-\S+ \S+)$/m.exec(refused.stderr)[1].split(' ');
  expect((await run('p.ts', 'write', 'in/made', ...flags)).code).toBe(0);
  expect(existsSync(join(cwd, 'in/made'))).toBe(true);
});

test.for([
  [['p.ts', 'read', 'in/a.txt', '--grant', 'grant.json'], 0, 'text\n'],
  [['p.ts', 'read', 'in/a.txt', '--zone', 'MyComputer', '--json'], 0, '"text"\n'],
  [['p.ts', 'shout'], 0, '\\u001b]0;title\\u0007'],
  [['p.ts', 'read', 'in/none', '--allow-read', 'in'], 1, 'ENOENT'],
  [['p.ts', 'fake'], 1, '\n  | SecurityException: y'],
  [['p.ts', 'mian'], 2, 'Did you mean "main"?'],
  [['broken.ts'], 2, 'broken.ts:2:14'],
  [['p.ts', '--grant', 'bad-grant.json'], 2, 'bad-grant.json:2:3'],
  [['p.ts', '--memory', '1'], 2, 'limits.memoryMb must be'],
  [['p.ts', '--alow-read', 'in'], 2, 'Did you mean --allow-read?'],
  [['p.ts', '--zone', 'Untrusted'], 3, 'PolicyException'],
  [['p.ts', 'read', 'in/a.txt', '--json'], 3, '"code": "ERR_SECURITY"'],
  [['p.ts', 'oddCause'], 1, 'Caused by { message: /a/ }'],
  [['p.ts', 'endless', '--json'], 4, 'too large to print'],
])('run %j', async ([args, expectedCode, text]) => {
  const { code, stdout, stderr } = await run(...args);
  expect(expectedCode === 0 ? stdout : stderr).toContain(text);
  expect(code).toBe(expectedCode);
});

test('a process that has stopped its plugin ends, with the exit code', async () => {
  expect(await runApart('p.ts', 'spin', '--timeout', '200')).toMatchObject({
    code: 4,
    stderr: expect.stringContaining('--timeout'),
  });
});

test('work that a call leaves behind is finished, or said to be cut off', async () => {
  expect(await runApart('p.ts', 'hasty', '--allow-write', 'in')).toEqual({ code: 0, stdout: '', stderr: '' });
  expect(readFileSync(join(cwd, 'in/flushed'), 'utf8')).toBe('text');
  expect(await runApart('p.ts', 'ticking')).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('still had timers'),
  });
});

test('explain shows the grant as a tree and as JSON, and runs nothing', async () => {
  const folder = tempDir({ 'p.ts': `console.log('ran')` });
  const tree = await runCommand(['explain', 'p.ts', '--zone', 'Intranet'], { cwd: folder });
  expect([tree.code, tree.stderr]).toEqual([0, '']);
  expect(tree.stdout).toContain('zone Intranet');
  const json = await runCommand(['explain', 'p.ts', '--json', '--zone', 'Untrusted'], { cwd: folder });
  expect([json.code, JSON.parse(json.stdout).evidence.zone]).toEqual([3, 'Untrusted']);
});

test('--watch runs again on each change, and outlives a broken save', async () => {
  const folder = tempDir({
    'p.ts': `export { main } from './part.ts';`,
    'part.ts': `export const main = () => 'one';`,
  });
  const child = spawn(process.execPath, [CLI, 'run', 'p.ts', '--watch', '--data-dir', tempDir()], { cwd: folder });
  onTestFinished(() => void child.kill());
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const settled = (rounds) =>
    expect.poll(() => output.split('waiting for changes').length - 1, { timeout: 30_000 }).toBe(rounds);
  await settled(1);
  writeFileSync(join(folder, 'part.ts'), 'export const main = ;');
  await settled(2);
  writeFileSync(join(folder, 'part.ts'), `export const main = () => 'three';`);
  await settled(3);
  expect(output).toMatch(/one\n.*part\.ts:1:21.*three\n/s);
});

test('JSON output has a form for what JSON lacks', () => {
  const shared = { n: 1n };
  const value = { map: new Map([['k', shared]]), shared, bytes: new Uint8Array([1]), error: new Error('e') };
  value.map.set('self', value.map);
  expect(JSON.parse(toJson(value))).toEqual({
    map: [
      ['k', { n: '1' }],
      ['self', '[Circular]'],
    ],
    shared: { n: '1' },
    bytes: [1],
    error: { name: 'Error', message: 'e' },
  });
});
