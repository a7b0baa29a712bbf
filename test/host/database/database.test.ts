import { execFile } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FIXTURES } from '../capabilities/storage/puppet.ts';
import { get, newFile, open, put, rowsOf } from './support.ts';

test('closing waits for the writes that have begun, and refuses later ones', async () => {
  const file = newFile();
  const database = open(file);
  const writes = ['1', '2', '3'].map((text) => put(database, 'key', text));
  await Promise.all([database.close(), ...writes]);
  await expect(put(database, 'key', '4')).rejects.toMatchObject({ code: 'ERR_CLOSED' });
  const reopened = open(file);
  expect([await get(reopened, 'key'), statSync(file).mode & 0o077]).toEqual(['3', 0]);
  await reopened.close();
});

test('a newer format is refused untouched', async () => {
  const file = newFile();
  const newer = open(file);
  await put(newer, 'format', '2');
  await newer.close();
  const before = readFileSync(file);
  const database = open(file);
  await expect(put(database, 'key', '')).rejects.toThrow('has format 2');
  await expect(get(database, 'key')).rejects.toMatchObject({ code: 'ERR_FORMAT' });
  expect(readFileSync(file).equals(before)).toBe(true);
});

test('a newer file format is refused untouched, also by a database that is open', async () => {
  const file = newFile();
  const database = open(file);
  await put(database, 'key', 'value');
  const newer = new DatabaseSync(file);
  newer.exec('PRAGMA user_version = 2');
  newer.close();
  const before = readFileSync(file);
  await expect(put(database, 'key', '')).rejects.toThrow(`${file} has format 2`);
  await expect(get(open(file), 'key')).rejects.toMatchObject({ code: 'ERR_FORMAT' });
  expect(readFileSync(file).equals(before)).toBe(true);
});

test('rows behave as a sorted map', async () => {
  const database = open(newFile());
  const model = new Map();
  const key = fc.string({ unit: fc.constantFrom('a', 'b', 'é', '😀'), maxLength: 3 }).map((name) => `k/${name}`);
  const batches = fc.array(fc.tuple(key, fc.option(fc.string(), { freq: 2 })));
  for (const batch of fc.sample(batches, { seed: 1, numRuns: 40 })) {
    await database.write('lock', async (writer) => {
      for (const [name, text] of batch) text === null ? writer.delete(name) : writer.put(name, Buffer.from(text));
    });
    for (const [name, text] of batch) text === null ? model.delete(name) : model.set(name, text);
    const sorted = [...model].sort(([a], [b]) => Buffer.from(a).compare(Buffer.from(b)));
    expect(await rowsOf(database, 'k/')).toEqual(sorted);
    for (const [name] of batch) expect(await get(database, name)).toBe(model.get(name));
  }
});

test('a read never mixes two versions', async () => {
  const file = newFile();
  const [reading, writing] = [open(file), open(file)];
  await put(writing, 'key', 'old');
  let rival;
  const seen = await reading.read('lock', async (reader) => {
    const first = await reader.get('key');
    rival ??= put(writing, 'key', 'new');
    await rival;
    return `${first} ${await reader.get('key')}`;
  });
  expect(seen).toBe('new new');
});

test.each(['read', 'write'])('a %s that loses every race claims a turn and gets through', async (kind) => {
  const file = newFile();
  const [slow, quick] = [open(file), open(file)];
  let rival;
  await slow[kind]('lock', async (transaction) => {
    await transaction.get('key');
    // Until it has a claim, every attempt is overtaken.
    rival = put(quick, 'key', 'quick');
    await Promise.race([rival, sleep(200)]);
    await transaction.get('key');
    transaction.put?.('slow', Buffer.from('done'));
  });
  await rival;
  expect([await get(quick, 'slow'), await get(quick, 'key')]).toEqual([kind === 'write' ? 'done' : undefined, 'quick']);
});

test('a file can be opened while another process closes it', async () => {
  const file = newFile();
  const database = open(file);
  await put(database, 'key', 'value');
  await database.close();
  const opener = () => promisify(execFile)(process.execPath, [join(FIXTURES, 'opener.mjs'), file]);
  await expect(Promise.all([opener(), opener()])).resolves.toHaveLength(2);
});

test('a full disk fails the write, keeps the old content and spares the process', async () => {
  const script = [process.execPath, join(FIXTURES, 'full-disk.mjs'), newFile()];
  const { stdout } = await promisify(execFile)('bash', ['-c', 'ulimit -f 1000 && exec "$@"', 'bash', ...script]);
  expect(JSON.parse(stdout)).toEqual({ code: 'EIO', content: 'old', used: 2048 });
});
