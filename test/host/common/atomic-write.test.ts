import { chmodSync, chownSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeAtomically } from '../../../host/common/atomic-write.ts';
import { tempDir } from '../../support.ts';

test('a file keeps its mode, its owner and the link to it', async () => {
  const folder = tempDir({ file: 'old' });
  const [file, link] = [join(folder, 'file'), join(folder, 'link')];
  chmodSync(file, 0o666);
  if (process.getuid() === 0) chownSync(file, 1234, 1234);
  symlinkSync(file, link);
  const { mode, uid, gid } = statSync(file);
  await writeAtomically(link, 'new');
  expect(statSync(file)).toMatchObject({ mode, uid, gid });
  expect([readFileSync(file, 'utf8'), lstatSync(link).isSymbolicLink()]).toEqual(['new', true]);
  await writeAtomically(file, Buffer.from('abc').subarray(1), { mode: 0o600 });
  expect([readFileSync(file, 'utf8'), statSync(file).mode & 0o777]).toEqual(['bc', 0o600]);
});

test('a write that fails leaves no draft', async () => {
  const folder = tempDir({ 'taken/file': '' });
  await expect(writeAtomically(join(folder, 'taken'), 'new')).rejects.toMatchObject({ code: 'EISDIR' });
  expect(readdirSync(folder)).toEqual(['taken']);
});
