import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, test } from 'vitest';
import { Database } from '../../../host/database/database.ts';
import { embedded } from '../../../host/database/embedded.ts';
import { postgres } from '../../../host/database/postgres.ts';
import { tempDir, testHost } from '../../support.ts';
import { FIXTURES, POSTGRES } from '../capabilities/storage/puppet.ts';

const newFile = () => join(tempDir(), 'data', 'test.mdb');
const put = (database, key, text) => database.write('lock', async (writer) => writer.put(key, Buffer.from(text)));
const get = async (database, key) => (await database.read('lock', (reader) => reader.get(key)))?.toString();

test('closing waits for the writes that have begun, and refuses later ones', async () => {
  const file = newFile();
  const database = new Database(embedded(file));
  const writes = ['1', '2', '3'].map((text) => put(database, 'key', text));
  await Promise.all([database.close(), ...writes]);
  await expect(put(database, 'key', '4')).rejects.toMatchObject({ code: 'ERR_CLOSED' });
  const reopened = new Database(embedded(file));
  expect([await get(reopened, 'key'), statSync(file).mode & 0o077]).toEqual(['3', 0]);
  await reopened.close();
});

test('a newer format is refused untouched', async () => {
  const file = newFile();
  const newer = new Database(embedded(file));
  await put(newer, 'format', '2');
  await newer.close();
  const before = readFileSync(file);
  const database = new Database(embedded(file));
  await expect(put(database, 'key', '')).rejects.toThrow('has format 2');
  await expect(get(database, 'key')).rejects.toMatchObject({ code: 'ERR_FORMAT' });
  expect(readFileSync(file).equals(before)).toBe(true);
});

describe('a damaged file', () => {
  let sound;
  beforeAll(async () => {
    const file = newFile();
    const database = new Database(embedded(file));
    await database.write('lock', async (writer) => {
      for (let index = 0; index < 500; index++) writer.put(`key${index}`, Buffer.alloc(100, 'a'));
      writer.put('large', Buffer.alloc(300_000));
    });
    await database.close();
    sound = readFileSync(file);
  });
  const copyWith = (bytes) => {
    const file = newFile();
    mkdirSync(dirname(file));
    writeFileSync(file, bytes);
    return [file, new Database(embedded(file))];
  };

  test.each([
    ['cut within its header', (bytes) => bytes.subarray(0, 100)],
    ['cut after its header', (bytes) => bytes.subarray(0, 8192)],
    ['cut in half', (bytes) => bytes.subarray(0, bytes.length / 2)],
    ['cut by one byte', (bytes) => bytes.subarray(0, -1)],
    ['of another kind', () => Buffer.alloc(50_000, 'text')],
    ['zeroed after its header', (bytes) => bytes.fill(0, 8192)],
    ['garbled after its header', (bytes) => bytes.fill('garbage', 8192)],
  ])('%s is refused untouched', async (_name, damage) => {
    const bytes = damage(Buffer.from(sound));
    const [file, database] = copyWith(bytes);
    await expect(get(database, 'key7')).rejects.toThrow(`${file}: the file is damaged`);
    await expect(put(database, 'key7', '')).rejects.toMatchObject({ code: 'EIO' });
    expect(readFileSync(file).equals(bytes)).toBe(true);
  });

  test('is told from a whole copy', async () => {
    const [, database] = copyWith(sound);
    expect(await get(database, 'key7')).toBe('a'.repeat(100));
    await database.close();
  });
});

test('a file can be opened while another process closes it', async () => {
  const file = newFile();
  const database = new Database(embedded(file));
  await put(database, 'key', 'value');
  await database.close();
  const opener = () => promisify(execFile)(process.execPath, [join(FIXTURES, 'opener.mjs'), file]);
  await expect(Promise.all([opener(), opener()])).resolves.toHaveLength(2);
});

test('an update that loses every race claims a turn and gets through', async () => {
  const file = newFile();
  const [slow, quick] = [new Database(embedded(file)), new Database(embedded(file))];
  let rival = Promise.resolve();
  await slow.write('lock', async (writer) => {
    // Until it has a claim, every attempt is overtaken.
    rival = put(quick, 'key', 'quick');
    if (!(await writer.get('claim/lock'))) await rival;
    writer.put('slow', Buffer.from('done'));
  });
  await rival;
  expect([await get(quick, 'slow'), await get(quick, 'claim/lock')]).toEqual(['done', undefined]);
  await Promise.all([slow.close(), quick.close()]);
});

test('a full disk fails the write, keeps the old content and spares the process', async () => {
  const script = [process.execPath, join(FIXTURES, 'full-disk.mjs'), newFile()];
  const { stdout } = await promisify(execFile)('bash', ['-c', 'ulimit -f 1000 && exec "$@"', 'bash', ...script]);
  expect(JSON.parse(stdout)).toEqual({ code: 'EIO', content: 'old', used: 2048 });
});

describe.runIf(POSTGRES)('PostgreSQL', () => {
  test('a lost connection fails its write, and the next one works', async () => {
    const { default: pg } = await import('pg');
    const name = randomUUID();
    const url = new URL(POSTGRES);
    url.searchParams.set('application_name', name);
    const database = new Database(postgres(url.href));
    const other = new pg.Client(POSTGRES);
    await other.connect();
    await put(database, name, 'old');
    const cut = database.write(name, async (writer) => {
      await other.query('SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = $1', [
        name,
      ]);
      writer.put(name, Buffer.from('lost'));
    });
    await expect(cut).rejects.toMatchObject({ code: 'EIO' });
    expect(await get(database, name)).toBe('old');
    await Promise.all([database.close(), other.end()]);
  });

  test('an error does not show the password', async () => {
    const url = Object.assign(new URL(POSTGRES), { username: 'nobody', password: 'hidden-word' });
    const host = await testHost({ roaming: url.href });
    const { message } = await host.stores.list().catch((error) => error);
    expect([message.includes(url.host), message.includes('hidden-word')]).toEqual([true, false]);
  });
});
