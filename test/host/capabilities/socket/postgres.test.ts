import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ROOT, tempDir, testHost } from '../../../support.ts';
import { certificate, connectTo } from './fixtures.ts';

const URL_TEXT = process.env.PLUGWARD_TEST_POSTGRES;

const CODE = `
import pg from 'pg';
export async function main(options) {
  const pool = new pg.Pool(options);
  try {
    const sql = 'select ssl, length($1::text) as size, repeat($2, 100000) as long from pg_stat_ssl where pid = pg_backend_pid()';
    const results = await Promise.all([1, 2, 3].map(() => pool.query(sql, ['é'.repeat(300000), 'ab'])));
    return results.map(({ rows: [{ ssl, size, long }] }) => [ssl, size, long.length]);
  } finally {
    await pool.end();
  }
}`;

/** Has the throwaway server write a certificate into its own folder, and take it up. */
async function turnOnTls({ key, cert }) {
  const client = new pg.Client(URL_TEXT);
  await client.connect();
  onTestFinished(async () => {
    await client.query('alter system reset ssl');
    await client.query('select pg_reload_conf()');
    await client.end();
  });
  for (const [name, pem] of [
    ['server.key', key],
    ['server.crt', cert],
  ]) {
    const lines = `select unnest(string_to_array(${client.escapeLiteral(pem)}, chr(10)))`;
    await client.query(`copy (${lines}) to program 'umask 077; cat > ${name}'`);
  }
  await client.query('alter system set ssl = on');
  await client.query('select pg_reload_conf()');
  await vi.waitFor(async () => expect((await client.query('show ssl')).rows).toEqual([{ ssl: 'on' }]));
}

describe.skipIf(!URL_TEXT)('pg in a plugin', () => {
  test('reaches a real server, in the clear and over TLS', { timeout: 60_000 }, async () => {
    const { hostname, port, username: user, password, pathname } = new URL(URL_TEXT);
    const folder = tempDir({ 'index.ts': CODE, 'package.json': '{ "name": "report", "dependencies": { "pg": "*" } }' });
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    const host = await testHost({ web: { resolve: async () => [hostname] } });
    const plugin = await host.load(folder, { grant: connectTo(`db.test:${port}`, `${hostname}:${port}`) });
    const options = { host: 'db.test', port, user, password, database: pathname.slice(1) };
    expect(await plugin.call('main', options)).toEqual(Array(3).fill([false, 300_000, 200_000]));

    const root = certificate('root');
    await turnOnTls(certificate('db.test', { issuer: root }));
    expect(await plugin.call('main', { ...options, ssl: { ca: root.cert }, enableChannelBinding: true })).toEqual(
      Array(3).fill([true, 300_000, 200_000]),
    );
    await expect(plugin.call('main', { ...options, ssl: true })).rejects.toThrow(/unable to verify/);
  });
});
