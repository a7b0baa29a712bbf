import { renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { remotePoints } from '../../../host/common/paths/mounts.ts';
import { loadCode, tempDir, testHost } from '../../support.ts';

const appBase = tempDir({ 'open/big': 'x'.repeat(3 * 2 ** 20), 'open/sub/file': 'open', 'closed/file': 'secret' });
const host = await testHost({ appBase });
const plugin = await loadCode(
  host,
  `import { promises, readFileSync, statSync } from 'node:fs';
  export const read = (path) => readFileSync(path, 'utf8');
  export async function blockBehindAnswers() {
    const reads = Array.from({ length: 4 }, () => promises.readFile('open/big'));
    const sizes = Array.from({ length: 50 }, () => statSync('open/big').size);
    return [sizes[49], ...(await Promise.all(reads)).map(({ length }) => length)];
  }
  export function askAtFullStack() {
    let tries = 0;
    const dive = () => { try { return dive(); } catch { tries++; return statSync('open/big').size; } };
    statSync('open/big');
    return [dive(), tries > 1];
  }
  export function hashAtFullStack() {
    const { createHash } = require('node:crypto');
    const dive = () => { try { return dive(); } catch { return createHash('md5').update('a').digest('hex'); } };
    return dive();
  }
  export const echo = (value) => value;`,
  { grant: { fileIO: { read: ['open'] } }, limits: { memoryMb: 64 } },
);

test('a blocking request is answered while larger answers wait to be read', async () => {
  expect(await plugin.call('blockBehindAnswers')).toEqual(Array(5).fill(3 * 2 ** 20));
});

test('a plugin that has used up its stack is still served', async () => {
  expect(await plugin.call('askAtFullStack')).toEqual([3 * 2 ** 20, true]);
});

test("so is one whose first use of crypto comes then, when the process has yet to load Node's", async () => {
  expect(await plugin.call('hashAtFullStack')).toBe('0cc175b9c0f1b6a831c399e269772661');
});

test('large values that pass both ways at once are not held against its memory', async () => {
  const bytes = new Uint8Array(8 * 2 ** 20);
  for (let round = 0; round < 8; round++) {
    const echoes = await Promise.all([1, 2, 3].map(() => plugin.call('echo', bytes)));
    expect(echoes.map(({ length }) => length)).toEqual(Array(3).fill(bytes.length));
  }
});

test('a path that was just read is judged afresh once a link has taken the place of its folder', async () => {
  for (let count = 0; count < 3; count++) expect(await plugin.call('read', 'open/sub/file')).toBe('open');
  renameSync(join(appBase, 'open/sub'), join(appBase, 'open/old'));
  symlinkSync(join(appBase, 'closed'), join(appBase, 'open/sub'));
  await expect(plugin.call('read', 'open/sub/file')).rejects.toMatchObject({ name: 'SecurityException' });
});

test('a volume that has a server or a daemon behind it is not taken for a local one', () => {
  const mounts = { '/': 'ext4', '/net': 'nfs4', '/my\\040drive': 'fuse.sshfs', '/tmp': 'tmpfs' };
  const lines = Object.entries(mounts).map(([point, type]) => `1 1 0:1 / ${point} rw - ${type} source rw`);
  expect(remotePoints(lines.join('\n'))).toEqual(['/my drive', '/net']);
});
