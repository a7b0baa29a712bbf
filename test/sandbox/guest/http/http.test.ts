import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { tempDir, testHost } from '../../../support.ts';

const CLIENT = `
  import http from 'node:http';
  import https from 'node:https';
  import { Readable } from 'node:stream';
  import { text } from 'node:stream/consumers';

  export const outcome = (request) => new Promise((resolve) => {
    const failed = (error) => resolve({ failed: error.code });
    request.on('error', failed).on('response', (response) => {
      const { statusCode, statusMessage, headers: { date, connection, 'keep-alive': _, ...headers } } = response;
      text(response).then((body) => resolve({ statusCode, statusMessage, headers, body, complete: response.complete }), failed);
    });
  });
  const thrown = (action) => { try { action() } catch (error) { return error.code } };
  const slowly = async function* () { for (const piece of ['a', 'b']) yield await new Promise((go) => setTimeout(go, 5, piece)) };
  const piped = (source, request) => outcome(Readable.from(source).pipe(request));

  export const cases = {
    get: (url) => outcome(http.get(url + '/echo?a=1', { headers: { 'X-Mine': ['a', 'b'] }, auth: 'me:ü' })),
    options: (url) => outcome(http.get({ host: '127.0.0.1', port: new URL(url).port, path: '/echo', method: 'delete' })),
    post: (url) => outcome(http.request(new URL(url + '/echo'), { method: 'POST' }).setHeader('x-mine', 1).end('héllo')),
    streamed: (url) => piped(slowly(), http.request(url + '/echo', { method: 'PUT' })),
    'streamed with a length': (url) => piped(slowly(), http.request(url + '/echo', { method: 'PUT', headers: { 'content-length': 2 } })),
    large: (url) => piped(Array(40).fill('x'.repeat(100_000)), http.request(url + '/count', { method: 'POST' })),
    head: (url) => outcome(http.request(url + '/echo', { method: 'HEAD' }).end()),
    redirect: (url) => outcome(http.get(url + '/redirect')),
    'hung up': (url) => outcome(http.get(url + '/hang-up')),
    'cut off': (url) => outcome(http.get(url + '/cut')),
    aborted: (url) => outcome(http.get(url + '/silent', { signal: AbortSignal.timeout(20) })),
    'timed out': (url) => outcome(http.get(url + '/silent', { timeout: 20 }).on('timeout', function () { this.destroy() })),
    events: (url) => new Promise((resolve) => {
      const events = [], request = http.get(url + '/echo', (response) => response.resume());
      for (const name of ['socket', 'finish', 'response']) request.on(name, () => events.push(name));
      request.on('close', () => resolve(events.sort()));
    }),
    'compressed bytes': (url) => outcome(http.get(url + '/gzip')),
    'headers as sent': (url) => outcome(http.get(url + '/raw', { headers: { SOAPAction: 'x', 'X-Two': ['a', 'b'], cookie: ['a=1', 'b=2'] }, auth: 'a:b' })),
    'no agent': (url) => outcome(http.get(url + '/raw', { agent: false })),
    'written, then ended': (url) => { const request = http.request(url + '/echo', { method: 'POST' }); request.write('a'); return outcome(request.end()) },
    'an empty post': (url) => outcome(http.request(url + '/echo', { method: 'POST' }).end()),
    'a flushed get': (url) => { const request = http.request(url + '/raw'); request.flushHeaders(); return outcome(request.end()) },
    '100 Continue': (url) => outcome(http.request(url + '/echo', { method: 'PUT', headers: { Expect: '100-continue', 'Content-Length': 1 } }).on('continue', function () { this.end('a') })),
    'hints and trailers': (url) => new Promise((resolve) => {
      let hint;
      http.get(url + '/extras', (response) => response.resume().on('end', () => resolve([hint, response.trailers, response.rawTrailers, response.httpVersion])))
        .on('information', (information) => { hint = information });
    }),
    mistakes: (url) => [() => https.get(url), () => http.get(url, { path: '/a b' }), () => http.get(url, { method: 'a b' }),
      () => http.get(url, { headers: { a: '\\n' } })].map(thrown),
  };
  export const run = (name, url) => cases[name](url);
  export const get = (url, options) => outcome(http.get(url, options));`;

const seen = [];
const server = createServer(async (request, response) => {
  const { method, url, headers } = request;
  seen.push(url);
  const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
  if (url === '/redirect') response.writeHead(302, 'Elsewhere', { location: '/echo' }).end();
  else if (url === '/hang-up') request.socket.destroy();
  else if (url === '/cut') response.writeHead(200, { 'content-length': 9 }).write('a', () => request.socket.end());
  else if (url === '/gzip') response.setHeader('Content-Encoding', 'gzip').end(gzipSync('plain'));
  else if (url === '/raw') response.end(request.rawHeaders.join());
  else if (url === '/extras') {
    response.writeEarlyHints({ link: '</a.css>; rel=preload' });
    response.write('a');
    response.addTrailers({ 'X-Sum': '1' });
    response.end();
  } else if (url === '/count') response.end(String(body.length));
  else if (url !== '/silent') {
    response.setHeader('Set-Cookie', ['a=1', 'b=2']).setHeader('X-Twice', ['1', '2']);
    response.end(
      JSON.stringify([method, url, body, headers['x-mine'], headers.authorization, headers['content-length']]),
    );
  }
}).listen(0, '127.0.0.1');
await once(server, 'listening');
const origin = `http://127.0.0.1:${server.address().port}`;
afterAll(() => void server.close().closeAllConnections());
beforeEach(() => void seen.splice(0));

const folder = tempDir({
  'client.mjs': CLIENT,
  'plugward.json': '{ "name": "client", "version": "1.0.0" }',
  'index.js': `import http from 'node:http'; import { deny } from 'plugward/plugin'; import { outcome } from './client.mjs';
    export * from './client.mjs';
    export const endedLater = (url) => outcome(deny({ web: true }, () => http.request(url)).end());`,
});
const inNode = await import(pathToFileURL(join(folder, 'client.mjs')).href);
const domain = await (await testHost()).createDomain('web');
const plugin = await domain.load(folder, { grant: { web: { connect: [origin] } } });

test.each(Object.keys(inNode.cases))('%s is as in Node', async (name) => {
  expect(await plugin.call('run', name, origin)).toEqual(await inNode.run(name, origin));
});

test('a request needs the grant of every caller, and is held to the scopes in which it was made', async () => {
  const caller = tempDir({
    'plugward.json': '{ "uses": { "client": "*" } }',
    'index.js': `import { link } from 'plugward/plugin'; export const get = (url) => link('client').get(url);`,
  });
  const narrow = await domain.load(caller, { grant: { web: { connect: [`${origin}/open/`] } } });
  expect(await narrow.call('get', `${origin}/closed`)).toEqual({ failed: 'ERR_SECURITY' });
  expect(await plugin.call('endedLater', `${origin}/closed`)).toEqual({ failed: 'ERR_SECURITY' });
  expect(await narrow.call('get', `${origin}/open/a`)).toMatchObject({ statusCode: 200 });
  expect(seen).toEqual(['/open/a']);
});

test.each([{ headers: { upgrade: 'h2c' } }, { socketPath: join(folder, 'socket') }, { path: `${origin}/echo` }])(
  '%o is refused by name',
  async (options) => {
    const outcome = await plugin.call('get', origin, options).catch(({ code }) => ({ failed: code }));
    expect(outcome).toEqual({ failed: 'ERR_NOT_SUPPORTED' });
    expect(seen).toEqual([]);
  },
);
