import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { generateKey, pack } from '../../../host/packages/index.ts';
import { CLI, cli, rejection, tempDir, testHost } from '../../support.ts';
import { runCommand } from './in-process.ts';

const READER = `import { fileIO } from 'plugward/plugin';\nexport const main = () => fileIO.readText('docs/a.txt');`;
const READ_DOCS = { fileIO: { read: ['docs'] } };

function setUp(files = {}) {
  const cwd = tempDir({ 'docs/a.txt': 'hello', 'reader/index.ts': READER, ...files });
  const dataDir = join(cwd, 'data');
  const policy = (...args) => runCommand(['--data-dir', dataDir, 'policy', ...args], { cwd });
  const done = async (...args) => {
    const result = await policy(...args, '--json');
    expect(result.code, result.stderr).toBe(0);
    return JSON.parse(result.stdout);
  };
  return { cwd, dataDir, policy, done, host: () => testHost({ appBase: cwd, dataDir }) };
}

test('the command in a refusal mends it, whatever the plugin put in its request', async () => {
  const minimum = { fileIO: { read: ['docs', "it's $(touch made)"] } };
  const { cwd, dataDir, host } = setUp({
    'reader/plugward.json': JSON.stringify({ name: 'reader', version: '1.0.0', permissions: { minimum } }),
  });
  const running = await host();
  const { message } = await rejection(running.load('reader'));
  const command = /plugward (policy add-group .*)/.exec(message)[1];
  execFileSync('sh', ['-c', `"$0" "$1" --data-dir "$2" ${command}`, process.execPath, CLI, dataDir], { cwd });
  await running.policy.reload();
  expect(await (await running.load('reader')).call('main')).toBe('hello');
  expect(existsSync(join(cwd, 'made'))).toBe(false);
});

test("a key taken from a package lets that signer's plugins read, until the group is removed", async () => {
  const { cwd, done, host } = setUp({
    'reader/plugward.json': '{ "name": "reader", "version": "1.0.0" }',
    'docs.json': JSON.stringify(READ_DOCS),
  });
  for (const name of ['ours', 'theirs']) {
    writeFileSync(
      join(cwd, `${name}.plugin`),
      (await pack(join(cwd, 'reader'), { key: generateKey().privateKey })).bytes,
    );
  }
  await done('add-group', 'Ours', '--level', 'machine', '--strong-name', 'ours.plugin', '--grant', 'docs.json');
  const running = await host();
  const [ours, theirs] = [await running.load('ours.plugin'), await running.load('theirs.plugin')];
  expect(await ours.call('main')).toBe('hello');
  await expect(theirs.call('main')).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  await done('remove-group', 'Ours', '--level', 'machine');
  await running.policy.reload();
  await expect(ours.call('main')).rejects.toMatchObject({ code: 'ERR_SECURITY' });
});

test('a fragment is tried, applied twice and reverted', async () => {
  const groups = [{ name: 'Readers', condition: 'applicationDirectory', grant: READ_DOCS }];
  const { cwd, dataDir, done } = setUp({ 'f.json': JSON.stringify({ version: 1, name: 'app', groups }) });
  const machine = ['--level', 'machine'];
  const trial = await done('apply', 'f.json', ...machine, '--dry-run', '--plugin', 'reader');
  expect(trial.plugins).toMatchObject([{ plugin: 'reader', gains: { fileIO: { read: [join(cwd, 'docs')] } } }]);
  expect(existsSync(join(dataDir, 'policy'))).toBe(false);
  expect((await done('apply', 'f.json', ...machine)).changed).toBe(true);
  expect((await done('apply', 'f.json', ...machine)).changed).toBe(false);
  expect(await done('revert', 'f.json', ...machine)).toMatchObject({
    added: [],
    removed: [expect.stringContaining('Readers')],
  });
});

test('a dry run shows what installed plugins gain and lose, whatever lies in the working folder', async () => {
  const fragment = (group) =>
    JSON.stringify({ version: 1, name: 'app', groups: [{ name: 'G', condition: 'all', ...group }] });
  const { cwd, dataDir, policy, done } = setUp({
    'source/index.ts': READER,
    'source/plugward.json': '{ "name": "reader", "version": "1.0.0" }',
    'reader/plugward.json': '{ "name": "namesake", "version": "1.0.0", "permissions": { "minimum": {} } }',
    'more.json': fragment({ grant: READ_DOCS }),
    'less.json': fragment({ grant: 'Execution', exclusive: true }),
  });
  writeFileSync(join(cwd, 'r.plugin'), (await pack(join(cwd, 'source'), { key: generateKey().privateKey })).bytes);
  expect((await runCommand(['--data-dir', dataDir, 'install', 'r.plugin', '--yes'], { cwd })).code).toBe(0);
  const more = await done('apply', 'more.json', '--level', 'machine', '--dry-run');
  expect(more.plugins).toMatchObject([{ plugin: 'reader', gains: { fileIO: { read: [join(cwd, 'docs')] } } }]);
  const less = await policy('apply', 'less.json', '--level', 'enterprise', '--dry-run');
  expect(less.stdout).toMatch(/reader would lose .*isolatedStorage/);
  expect(existsSync(join(dataDir, 'policy'))).toBe(false);
});

test('processes that change one level at once lose nothing', async () => {
  const { dataDir, done } = setUp();
  const names = ['A', 'B', 'C'];
  const add = (name) => cli(['--data-dir', dataDir, 'policy', 'add-group', name, '--all', '--grant', 'Internet']);
  expect(await Promise.all(names.map(add))).toMatchObject(Array(3).fill({ code: 0 }));
  expect((await done('list')).user.root.children.map(({ name }) => name).sort()).toEqual(names);
});

test("a level with an application's kind goes out as XML and comes back in over a broken file", async () => {
  const { dataDir, policy, done } = setUp();
  await done('add-set', 'Notes', '{ "notes": ["read"] }', '--host-kind', 'notes');
  await done('export', 'saved.xml');
  const file = join(dataDir, 'policy/user.json');
  const saved = JSON.parse(readFileSync(file, 'utf8'));
  expect(saved.sets).toEqual({ Notes: { notes: ['read'] } });
  writeFileSync(file, '{\n  "version": 1,\n  "rot": {} }');
  const broken = await policy('list');
  expect([broken.code, broken.stderr]).toEqual([2, expect.stringMatching(/user.json:3:3: .*Did you mean "root"/)]);
  await done('import', 'saved.xml');
  expect(JSON.parse(readFileSync(file, 'utf8'))).toEqual(saved);
});

test.each([
  [['--all', '--zone', 'Internet', '--grant', 'Internet'], /exactly one of --all/],
  [['--strong-name', 'reader', '--grant', 'Internet'], /is not signed/],
])('add-group %j is bad usage, and saves nothing', async (args, message) => {
  const { dataDir, policy } = setUp();
  const { code, stderr } = await policy('add-group', 'A', ...args);
  expect([code, stderr, existsSync(join(dataDir, 'policy'))]).toEqual([2, expect.stringMatching(message), false]);
});
