import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  linkSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ScriptedUi } from '../../../../host/ui/index.ts';
import { loadCode, tempDir, testHost } from '../../../support.ts';

const CODE = `
  import { ui, fileIO } from 'plugward/plugin';
  let file;
  const describe = () => file && { name: file.name, path: file.path };
  export const open = async (options) => { file = await ui.openFile(options); return describe(); };
  export const save = async (options) => { file = await ui.saveFile(options); return describe(); };
  export const tryOpen = () => open().catch((error) => JSON.stringify([error.message, error.stack, error.cause, error]));
  export const use = (method, ...args) => file[method](...args);
  export const readTwice = () => Promise.all([file.readText(), file.readText()]);
  export const direct = (path) => fileIO.readText(path);
`;

const ui = new ScriptedUi();
const folder = tempDir({
  'a.txt': '\ufeffalpha',
  'wide.txt': Buffer.from('\ufeffwide', 'utf16le'),
  'big.bin': new Uint8Array(1024 * 1024 + 1),
  'old.txt': 'a long old text',
  'secret.txt': 'secret',
});
const dataDir = tempDir({ 'kept.txt': 'kept' });
const at = (name) => join(folder, name);
let domain;
let plugin;

beforeAll(async () => {
  domain = await (await testHost({ ui, dataDir })).createDomain('dialogs');
  plugin = await loadCode(domain, CODE, { name: 'both', grant: { fileDialog: true }, limits: { valueMb: 1 } });
});

const choose = (mode, path, who = plugin) => {
  ui.answer(path);
  return who.call(mode);
};

test('Open reads the chosen file and no other way leads to it', async () => {
  expect(await choose('open', at('a.txt'))).toEqual({ name: 'a.txt', path: undefined });
  expect(ui.shown.at(-1)).toMatchObject({ mode: 'open', owner: { name: 'both' } });
  expect(await plugin.call('readTwice')).toEqual(['alpha', 'alpha']);
  await expect(plugin.call('direct', at('a.txt'))).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  await plugin.call('use', 'close');
  await expect(plugin.call('use', 'readText')).rejects.toMatchObject({ code: 'EBADF' });
  await choose('open', at('wide.txt'));
  expect(await plugin.call('use', 'readText')).toBe('wide');
});

test('Cancel gives null', async () => {
  expect(await choose('open', null)).toBeNull();
});

test('Save keeps the old content until the first write, which replaces it', async () => {
  await choose('save', at('old.txt'));
  expect(readFileSync(at('old.txt'), 'utf8')).toBe('a long old text');
  await plugin.call('use', 'writeText', 'new');
  expect(readFileSync(at('old.txt'), 'utf8')).toBe('new');
});

test('Save keeps the mode, and stays on a file that has moved or has another name', async () => {
  writeFileSync(at('kept.txt'), '');
  chmodSync(at('kept.txt'), 0o640);
  await choose('save', at('kept.txt'));
  await plugin.call('use', 'writeText', 'first');
  expect(statSync(at('kept.txt')).mode & 0o777).toBe(0o640);
  linkSync(at('kept.txt'), at('twin.txt'));
  await plugin.call('use', 'writeText', 'second');
  expect(readFileSync(at('twin.txt'), 'utf8')).toBe('second');
  renameSync(at('twin.txt'), at('gone.txt'));
  writeFileSync(at('other.txt'), 'other');
  renameSync(at('other.txt'), at('kept.txt'));
  await plugin.call('use', 'writeText', 'third');
  expect(['gone.txt', 'kept.txt'].map((name) => readFileSync(at(name), 'utf8'))).toEqual(['third', 'other']);
});

test('a Save that runs out of room leaves the old content, and nothing beside it', () => {
  const small = tempDir({ 'a.txt': 'old' });
  const source = new URL('../../../../dist/host/capabilities/file-dialog/chosen-file.js', import.meta.url);
  const script = `const { ChosenFile } = await import('${source}');
    const { DiskNames } = await import('${new URL('../../../../dist/host/capabilities/files/disk-names.js', import.meta.url)}');
    const caller = { plugins: [] };
    const file = await ChosenFile.open(new DiskNames(), caller, { chosen: 'a.txt', mode: 'save', admit() {} });
    await file.replace(caller, new Uint8Array(100_000)).catch((error) => console.log(error.code));
    await file.close();`;
  const limited = ['-c', 'ulimit -f 10 && exec "$@"', 'bash', process.execPath, '--input-type=module', '-e', script];
  expect(execFileSync('bash', limited, { cwd: small, encoding: 'utf8' })).toBe('EFBIG\n');
  expect([readdirSync(small), readFileSync(join(small, 'a.txt'), 'utf8')]).toEqual([['a.txt'], 'old']);
});

test('Open alone allows no Save, and pathDiscovery shows the path', async () => {
  const grant = { fileDialog: ['Open'], fileIO: { pathDiscovery: [at('a.txt')] } };
  const opener = await loadCode(domain, CODE, { name: 'opener', grant });
  const windows = ui.shown.length;
  await expect(opener.call('save')).rejects.toMatchObject({ code: 'ERR_SECURITY' });
  expect(ui.shown).toHaveLength(windows);
  expect(await choose('open', at('a.txt'), opener)).toEqual({ name: 'a.txt', path: at('a.txt') });
  expect(await choose('open', at('old.txt'), opener)).toEqual({ name: 'old.txt', path: undefined });
});

test('the handle stays on its file when the path is pointed at another', async () => {
  writeFileSync(at('moved.txt'), 'first');
  await choose('open', at('moved.txt'));
  renameSync(at('moved.txt'), at('elsewhere.txt'));
  symlinkSync(at('secret.txt'), at('moved.txt'));
  expect(await plugin.call('use', 'readText')).toBe('first');
});

test.skipIf(process.platform === 'win32').each(['open', 'save'])('%s refuses a FIFO and a folder', async (mode) => {
  execFileSync('mkfifo', [at(`${mode}.fifo`)]);
  await expect(choose(mode, at(`${mode}.fifo`))).rejects.toMatchObject({ code: 'EINVAL' });
  await expect(choose(mode, folder)).rejects.toMatchObject({ code: 'EINVAL' });
});

test('an error gives the path to the application alone', async () => {
  const error = await choose('open', at('missing.txt')).catch((thrown) => thrown);
  expect(error.code).toBe('ENOENT');
  expect(error.cause.path).toBe(at('missing.txt'));
  const seen = await choose('tryOpen', at('missing.txt'));
  expect(seen).toContain('ENOENT');
  expect(seen).not.toContain(folder);
});

test('a file past limits.valueMb is not read', async () => {
  await choose('open', at('big.bin'));
  await expect(plugin.call('use', 'readBytes')).rejects.toThrow(/chosen file is larger than limits.valueMb/);
});

test("no dialog hands out Plugward's own data, even through a link", async () => {
  symlinkSync(dataDir, at('data'));
  symlinkSync(join(dataDir, 'new.txt'), at('dangling'));
  await expect(choose('open', at('data/kept.txt'))).rejects.toMatchObject({ code: 'EACCES' });
  await expect(choose('save', at('data/new.txt'))).rejects.toMatchObject({ code: 'EACCES' });
  await expect(choose('save', at('dangling'))).rejects.toMatchObject({ code: 'ELOOP' });
  expect(existsSync(join(dataDir, 'new.txt'))).toBe(false);
});

test.each([
  ['../../.ssh/authorized_keys', 'authorized_keys'],
  ['C:\\Windows\\x.bat', 'x.bat'],
  ['.bashrc', 'bashrc'],
  ['report.txt', 'report.txt'],
])('the suggestion %s is only a name', async (suggestedName, shown) => {
  await plugin.call('save', { suggestedName });
  expect(ui.shown.at(-1).suggestedName).toBe(shown);
});
