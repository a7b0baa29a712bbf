import { execFileSync, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, globSync, mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import pg from 'pg';
import { afterAll, expect } from 'vitest';
import { childrenOf, isAlive } from './support.ts';

export const POSTGRES = process.env.PLUGWARD_TEST_POSTGRES;
export const BACKENDS = ['the data folder', ...(POSTGRES ? ['PostgreSQL'] : [])];

const cleanUps = [];
afterAll(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export async function sql(url, text, values?) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  return (await client.query(text, values).finally(() => client.end())).rows;
}

/** The URL of an empty schema on the server of the tests, which is dropped when the test file ends. */
export async function newDatabase() {
  const schema = `test_${randomUUID().replaceAll('-', '')}`;
  await sql(POSTGRES, `CREATE SCHEMA ${schema}`);
  cleanUps.push(() => sql(POSTGRES, `DROP SCHEMA ${schema} CASCADE`));
  const url = new URL(POSTGRES);
  url.searchParams.set('options', `-csearch_path=${schema}`);
  return url.href;
}

/** The option `database` for one of BACKENDS. */
export const databaseFor = async (backend) => (backend === 'PostgreSQL' ? newDatabase() : undefined);

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A way to the server that can fail. Connections made while it is `silent` or `refusing` stay so. */
export async function relayTo(database) {
  const url = new URL(database);
  const { hostname, port } = url;
  const sockets = new Set();
  let state = 'open';
  const track = (socket) => sockets.add(socket.on('error', () => {})) && socket;
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    track(socket);
    if (state === 'refusing') socket.destroy();
    if (state === 'open') socket.pipe(track(connect(Number(port), hostname))).pipe(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const become = (next) => {
    state = next;
    for (const socket of sockets) {
      if (next === 'silent') socket.unpipe();
      if (next === 'refusing') socket.destroy();
    }
  };
  cleanUps.push(() => {
    become('refusing');
    server.close();
  });
  url.host = `127.0.0.1:${server.address().port}`;
  return { url: url.href, become };
}

export const SERVER_PROGRAMS = process.platform === 'linux' && globSync('/usr/lib/postgresql/*/bin').sort().at(-1);

/** A PostgreSQL of this test file's own on loopback, which it may kill. */
export async function ownServer(settings = []) {
  // PostgreSQL refuses to run as root, and its account may be unable to enter TMPDIR.
  const idOf = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  const account = process.getuid() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {};
  const cwd = mkdtempSync('/tmp/plugward-own-postgres.');
  if (account.uid) chownSync(cwd, account.uid, account.gid);
  const options = { cwd, stdio: 'ignore', ...account };
  const password = randomUUID();
  execFileSync('sh', ['-c', `echo ${password} > password`], options);
  const init = '-D data -U plugward --pwfile password -A scram-sha-256 --no-locale --no-sync';
  execFileSync(join(SERVER_PROGRAMS, 'initdb'), init.split(' '), options);
  const port = await freePort();
  const url = `postgres://plugward:${password}@127.0.0.1:${port}/postgres`;
  const all = ['listen_addresses=127.0.0.1', `port=${port}`, 'unix_socket_directories=', ...settings];
  let child;
  const server = {
    url,
    async start() {
      child = spawn(join(SERVER_PROGRAMS, 'postgres'), ['-D', 'data', ...all.flatMap((one) => ['-c', one])], options);
      await expect.poll(() => sql(url, 'SELECT 1'), { timeout: 45_000 }).toHaveLength(1);
    },
    /** Every process of it at once, with no chance to save anything. */
    async kill() {
      if (child.exitCode !== null || child.signalCode !== null) return;
      child.kill('SIGSTOP');
      const [workers, exited] = [childrenOf(child.pid), once(child, 'exit')];
      for (const pid of [...workers, child.pid]) process.kill(pid, 'SIGKILL');
      await exited;
      await expect.poll(() => workers.filter(isAlive), { timeout: 10_000 }).toEqual([]);
    },
  };
  cleanUps.push(async () => {
    if (child?.kill('SIGQUIT')) await once(child, 'exit');
    rmSync(cwd, { recursive: true, force: true });
  });
  await server.start();
  return server;
}
