import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { gunzipSync } from 'node:zlib';
import { onTestFinished } from 'vitest';
import { Database } from '../../../host/database/database.ts';
import { embedded } from '../../../host/database/embedded.ts';
import { ROOT, tempDir } from '../../support.ts';

export const newFile = () => join(tempDir(), 'test.sqlite');

/** Closed when the test ends. */
export function open(file) {
  const database = new Database(embedded(file, () => process.execPath));
  onTestFinished(() => database.close());
  return database;
}

export const put = (database, key, text) =>
  database.write('lock', async (writer) => writer.put(key, Buffer.from(text)));
export const get = async (database, key) => (await database.read('lock', (reader) => reader.get(key)))?.toString();

export const rowsOf = (database, prefix) =>
  database.read('lock', async (reader) => {
    const rows = [];
    for await (const [key, value] of reader.scan(prefix)) rows.push([key, value.toString('latin1')]);
    return rows;
  });

/** A file that Plugward 0.1.0 wrote on a 64-bit, little-endian machine. */
export const legacySample = (name) =>
  gunzipSync(readFileSync(join(import.meta.dirname, `samples/lmdb-1/${name}.mdb.gz`)));

export const built = (path) => JSON.stringify(join(ROOT, 'dist/host', path));

/** Runs `code` in a process of its own, with `file`, `database`, `put` and `get` at hand. Killed when the test ends. */
export function application(file, code, { wrapper = [], ...options } = {}) {
  const script = `import fs from 'node:fs';
    import { Database } from ${built('database/database.js')};
    import { embedded } from ${built('database/embedded.js')};
    const file = ${JSON.stringify(file)};
    const database = new Database(embedded(file, () => process.execPath));
    const put = (key, text) => database.write('lock', async (writer) => writer.put(key, Buffer.from(text)));
    const get = async (key) => (await database.read('lock', (reader) => reader.get(key)))?.toString();
    const outcome = (promise) => promise.then((value) => value ?? 'done', (error) => error.code);
    ${code}`;
  const [command, ...args] = [...wrapper, process.execPath, '--input-type=module', '-e', script];
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'], ...options });
  const closed = once(child, 'close');
  onTestFinished(() => void child.kill('SIGKILL'));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return { child, closed, line: async () => (await lines.next()).value };
}

/** The living children of a process. Linux only. */
export const childrenOf = (pid) =>
  readdirSync(`/proc/${pid}/task`)
    .flatMap((task) => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' '))
    .filter(Boolean)
    .map(Number)
    .filter(isAlive);

export function isAlive(pid) {
  try {
    return !/\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
