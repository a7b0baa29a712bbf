import { randomUUID, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { PlugwardError } from '../../policy/text/errors.ts';
import { loadLibrary } from '../common/load-library.ts';

const ADDRESS = '127.0.0.1';
const MAX_COMMAND_BYTES = 1024 * 1024;
const MAX_CONNECTIONS = 16;
/** With any port, which a tunnel may change. A name that DNS could point here is refused. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;
/** Programs send no Origin. Of pages, only the browser's own debugger is let in. */
const ORIGINS = [undefined, 'devtools://devtools'];

export interface Listening {
  readonly url: string;
  close(): void;
}

function mayEnter({ url = '', headers }: IncomingMessage, path: string): boolean {
  const [given, wanted] = [Buffer.from(url), Buffer.from(path)];
  const knowsPath = given.length === wanted.length && timingSafeEqual(given, wanted);
  return knowsPath && LOOPBACK_HOST.test(headers.host ?? '') && ORIGINS.includes(headers.origin);
}

/** Serves one debugger at a time, at a secret path that it lists nowhere. It does not keep the application alive. */
export async function listen(port: number, onClient: (client: WebSocket) => void): Promise<Listening> {
  const { WebSocketServer } = await loadLibrary<typeof import('ws')>('ws');
  const sockets = new WebSocketServer({ noServer: true, maxPayload: MAX_COMMAND_BYTES });
  const path = `/${randomUUID()}`;
  const server = createServer((_, response) => response.writeHead(404, { connection: 'close' }).end());
  server.maxConnections = MAX_CONNECTIONS;
  server.on('connection', (socket) => socket.unref());
  server.on('upgrade', (request, socket: Socket, head) => {
    const isTaken = [...sockets.clients].some((client) => client.readyState === client.OPEN);
    const refusal = mayEnter(request, path) ? isTaken && '409 Conflict' : '404 Not Found';
    if (refusal)
      socket.on('error', () => {}).end(`HTTP/1.1 ${refusal}\r\nConnection: close\r\n\r\n`, () => socket.destroy());
    // An error is followed by its close.
    else sockets.handleUpgrade(request, socket, head, (client) => onClient(client.on('error', () => {})));
  });
  await once(server.listen(port, ADDRESS).unref(), 'listening').catch((cause) => {
    const message = `The inspector cannot listen on ${ADDRESS}:${port} (${cause.code}). Name another port, or none for a free one.`;
    throw new PlugwardError('ERR_USAGE', message, { cause });
  });
  // Such as a connection that could not be accepted.
  server.on('error', () => {});
  return {
    url: `ws://${ADDRESS}:${(server.address() as AddressInfo).port}${path}`,
    close(): void {
      server.close().closeAllConnections();
      for (const client of sockets.clients) client.terminate();
    },
  };
}
