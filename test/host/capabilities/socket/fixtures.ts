import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { tempDir } from '../../../support.ts';

const closers = [];
afterAll(() => {
  for (const close of closers) close();
});

/** Listens on loopback. `sockets` has every connection that it ever took. */
export async function listen(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  closers.push(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { port: server.address().port, sockets };
}

export const serve = (handler) => listen(createServer({ allowHalfOpen: true }, handler));

export const echo = () => serve((socket) => socket.pipe(socket));

export const connectTo = (...connect) => ({ socket: { connect } });

/** A key and a certificate for `name`, which `issuer` signs, or else the key itself. */
export function certificate(name, { issuer, curve = 'prime256v1' } = {}) {
  const cwd = tempDir(issuer && { 'ca.key': issuer.key, 'ca.pem': issuer.cert });
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:${curve} -nodes -keyout key -out cert -subj /CN=${name}`;
  const signing = issuer ? ` -CA ca.pem -CAkey ca.key -addext subjectAltName=DNS:${name}` : '';
  execFileSync('openssl', (request + signing).split(' '), { cwd, stdio: 'ignore' });
  return { key: readFileSync(join(cwd, 'key'), 'utf8'), cert: readFileSync(join(cwd, 'cert'), 'utf8') };
}
