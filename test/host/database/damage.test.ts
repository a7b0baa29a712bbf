import { copyFileSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { expect, test } from 'vitest';
import { get, newFile, open, put, rowsOf } from './support.ts';

const ROWS = Array.from({ length: 120 }, (_, index) => [
  `key${String(index).padStart(3, '0')}${'-'.repeat(40)}`,
  String(index).repeat(index === 7 ? 12_000 : 20),
]);

async function soundFile() {
  const file = newFile();
  const database = open(file);
  await database.write('lock', async (writer) => {
    for (const [key, text] of ROWS) writer.put(key, Buffer.from(text));
  });
  return { file, database, sound: readFileSync(file) };
}

test.each([
  ['cut to nothing', (bytes) => bytes.subarray(0, 0)],
  ['cut within its header', (bytes) => bytes.subarray(0, 50)],
  ['cut after its header', (bytes) => bytes.subarray(0, 4096)],
  ['cut in half', (bytes) => bytes.subarray(0, bytes.length / 2)],
  ['of another kind', () => Buffer.alloc(50_000, 'text')],
  ['zeroed after its header', (bytes) => bytes.fill(0, 4096)],
  ['garbled after its header', (bytes) => bytes.fill('garbage', 4096)],
])('a file %s is refused untouched, until it is restored', async (_name, damage) => {
  const { file, database, sound } = await soundFile();
  const bytes = damage(Buffer.from(sound));
  writeFileSync(file, bytes);
  await expect(get(database, ROWS[7][0])).rejects.toThrow(`${file}: the file is damaged`);
  await expect(put(open(file), 'key', '')).rejects.toMatchObject({ code: 'EIO' });
  expect(readFileSync(file).equals(bytes)).toBe(true);
  writeFileSync(file, sound);
  expect(await rowsOf(database, 'key')).toEqual(ROWS);
});

test.each([
  ['a zeroed sector', 512, (bytes, at) => bytes.fill(0, at, at + 512)],
  ['an overwritten page', 4096, (bytes, at) => bytes.fill('x', at + 8, at + 4096)],
  ['a page in the place of another', 4096, (bytes, at) => bytes.copyWithin(at, at - 4096, at)],
  ['a page that counts a row too few', 4096, (bytes, at) => bytes.fill(bytes[at + 4] - 1, at + 4, at + 5)],
  ['a flipped bit', 397, (bytes, at) => bytes.fill(bytes[at] ^ 4, at, at + 1)],
])('%s, wherever it is, never changes or hides a row', async (_name, step, damage) => {
  const { file, database, sound } = await soundFile();
  const reads = [
    () => rowsOf(database, 'key'),
    () =>
      database.read('lock', async (reader) =>
        (await reader.getMany(ROWS.map(([key]) => key))).map((value, index) => [ROWS[index][0], value?.toString()]),
      ),
  ];
  let refusals = 0;
  for (let at = 0; at < sound.length; at += step) {
    writeFileSync(file, damage(Buffer.from(sound), at));
    for (const read of reads) {
      const result = await read().catch((error) => error);
      if (result.code === 'EIO') refusals++;
      else expect(result).toEqual(ROWS);
    }
  }
  expect(refusals).toBeGreaterThan(5);
});

test('a row that has vanished is an error, and its neighbours can be read', async () => {
  const { file, database } = await soundFile();
  const raw = new DatabaseSync(file);
  raw.prepare('DELETE FROM entries WHERE key = ?').run(Buffer.from(ROWS[50][0]));
  raw.close();
  await expect(get(database, ROWS[50][0])).rejects.toThrow('a row is missing');
  await expect(rowsOf(database, 'key')).rejects.toThrow('a row is missing');
  expect(await get(database, ROWS[49][0])).toBe(ROWS[49][1]);
});

test.each([
  ['is removed', (file) => rmSync(file), undefined],
  ['goes with its folder', (file) => rmSync(dirname(file), { recursive: true }), undefined],
  ['is replaced', (file) => renameSync(`${file}.backup`, file), 'old'],
])('a write to a file that %s fails, and the next one is kept', async (_name, act, left) => {
  const file = newFile();
  const database = open(file);
  await put(database, 'key', 'old');
  copyFileSync(file, `${file}.backup`);
  await put(database, 'key', 'newer');
  const write = database.write('lock', async (writer) => {
    await writer.get('key');
    act(file);
    writer.put('key', Buffer.from('lost'));
  });
  await expect(write).rejects.toThrow('removed or replaced');
  await put(database, 'later', 'kept');
  await database.close();
  const reopened = open(file);
  expect([await get(reopened, 'key'), await get(reopened, 'later')]).toEqual([left, 'kept']);
});

test('a folder that cannot be looked into is an error, not an empty database', async () => {
  const loop = newFile();
  symlinkSync(loop, loop);
  await expect(get(open(`${loop}/test.sqlite`), 'key')).rejects.toThrow('ELOOP');
});
