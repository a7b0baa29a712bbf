import { execFileSync, spawnSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { loadCode, tempDir, testHost } from '../../../support.ts';

export const CLIENT = `
  import { once } from 'node:events';
  import http from 'node:http';
  import https from 'node:https';
  import { text as read } from 'node:stream/consumers';
  export const text = async (url, init) => (await fetch(url, init)).text();
  export const get = async (url, options) =>
    read((await once((url.startsWith('https') ? https : http).get(url, options), 'response'))[0]);
  export const echo = (url) => new Promise((resolve, reject) => {
    const socket = new WebSocket(url);
    socket.onopen = () => socket.send('hello');
    socket.onmessage = ({ data }) => (resolve(data), socket.close());
    socket.onerror = ({ error }) => reject(error);
  });`;

/** Gives the port. The server and its connections end with the test. */
export async function listen(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

let callers = 0;

/** A plugin whose `via` calls an export of the plugin named client. */
export const callerOf = (domain, connect) =>
  loadCode(
    domain,
    `import { link } from 'plugward/plugin'; export const via = (name, ...args) => link('client')[name](...args);`,
    {
      name: `caller-${++callers}`,
      manifest: { uses: { client: '*' } },
      grant: { web: { connect } },
    },
  );

/** A host whose policy grants these URLs, until `regrant` gives others. */
export async function policyHost(connect, web) {
  const securityManager = { resolvePolicy: () => ({ security: ['Execution'], web: { connect } }) };
  const host = await testHost({ web, securityManager });
  const regrant = (urls) => {
    connect = urls;
    return host.policy.reload();
  };
  return { host, regrant };
}

/** Signed by `issuer`, or else by itself. Undefined where there is no openssl. */
export function certificate(name, { curve = 'P-256', key = `ec -pkeyopt ec_paramgen_curve:${curve}`, issuer } = {}) {
  const cwd = tempDir(issuer && { 'ca.pem': issuer.cert, 'ca.key': issuer.key });
  const command = `req -x509 -newkey ${key} -nodes -keyout key -out cert -subj /CN=${name}
    -addext subjectAltName=DNS:${name} ${issuer ? '-CA ca.pem -CAkey ca.key' : ''}`;
  if (spawnSync('openssl', command.trim().split(/\s+/), { cwd }).status !== 0) return undefined;
  return { key: readFileSync(join(cwd, 'key'), 'utf8'), cert: readFileSync(join(cwd, 'cert'), 'utf8') };
}

/** An issuer's list of revoked certificates. */
export function revocationList(issuer, ...revoked) {
  const lineOf = ({ cert }) =>
    `R\t490101000000Z\t200101000000Z\t${new X509Certificate(cert).serialNumber}\tunknown\t/\n`;
  const config = '[ca]\ndefault_ca = own\n[own]\ndatabase = index';
  const cwd = tempDir({ ...issuer, config, index: revoked.map(lineOf).join('') });
  const command = 'ca -gencrl -config config -cert cert -keyfile key -md sha256 -crldays 1';
  return execFileSync('openssl', command.split(' '), { cwd, encoding: 'utf8', stdio: 'pipe' });
}

/** Every name leads to the test's own servers. */
export const LOOPBACK = { resolve: async () => ['127.0.0.1'], allowAddresses: ['127.0.0.1'] };
