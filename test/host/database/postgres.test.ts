import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { Database } from '../../../host/database/database.ts';
import { postgres } from '../../../host/database/postgres.ts';
import { testHost } from '../../support.ts';
import { POSTGRES } from '../capabilities/storage/puppet.ts';
import { application, built, get, newFile, put } from './support.ts';

async function listen(serve, onTestFinished) {
  const sockets = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    sockets.push(socket.on('error', () => {}));
    serve(socket, sockets);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return server.address().port;
}

// Were each of eight writes to wait in its turn, the test would run out of time.
const eightWrites = (database, key) =>
  Promise.all(Array.from({ length: 8 }, () => put(database, key, 'lost').catch((error) => error.message)));
const EIGHT_FAILURES = Array(8).fill(expect.stringContaining('no answer for 10 s'));

test.concurrent('a server that never greets fails all waiting work at once', async ({ onTestFinished }) => {
  const database = new Database(postgres(`postgres://127.0.0.1:${await listen(() => {}, onTestFinished)}/none`));
  const [failures] = await Promise.all([eightWrites(database, 'key'), database.close()]);
  expect(failures).toEqual(EIGHT_FAILURES);
});

test.runIf(POSTGRES).concurrent('a connection that falls silent is given up', async ({ onTestFinished }) => {
  const url = new URL(POSTGRES);
  const { hostname, port } = url;
  let silence;
  const relay = (socket, sockets) => {
    const server = connect(Number(port), hostname).on('error', () => {});
    sockets.push(server);
    socket.pipe(server).pipe(socket);
    silence = () => socket.unpipe(server);
  };
  url.host = `127.0.0.1:${await listen(relay, onTestFinished)}`;
  const database = new Database(postgres(url.href));
  const key = randomUUID();
  await put(database, key, 'old');
  silence();
  expect(await eightWrites(database, key)).toEqual(EIGHT_FAILURES);
  expect(await get(database, key)).toBe('old');
  silence();
  await database.close();
});

test.runIf(POSTGRES).concurrent('waiting for a lock is not taken for silence', async () => {
  const [holder, waiter] = [new Database(postgres(POSTGRES)), new Database(postgres(POSTGRES))];
  const key = randomUUID();
  let waiting;
  await holder.write(key, async (writer) => {
    waiting = waiter.write(key, async (later) => String(await later.get(key)));
    await sleep(11_000);
    writer.put(key, Buffer.from('first'));
  });
  expect(await waiting).toBe('first');
  await Promise.all([holder.close(), waiter.close()]);
});

test('pg is loaded once there are descriptors again', async ({ onTestFinished }) => {
  const port = await listen((socket) => socket.destroy(), onTestFinished);
  const { line } = application(
    newFile(),
    `const { postgres } = await import(${built('database/postgres.js')});
    const server = new Database(postgres('postgres://127.0.0.1:${port}/none'));
    const read = () => server.read('lock', (reader) => reader.get('key')).catch((error) => error.message);
    const taken = [];
    try { for (;;) taken.push(fs.openSync('/dev/null')); } catch {}
    const first = await read();
    for (const descriptor of taken) fs.closeSync(descriptor);
    console.log(first + '\\n' + await read());`,
    { wrapper: ['bash', '-c', 'ulimit -n 200 && exec "$@"', 'bash'] },
  );
  expect(await line()).toContain('EMFILE');
  expect(await line()).toMatch(/Connection terminated|ECONNRESET/);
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
