import { once } from 'node:events';
import { createServer } from 'node:http';
import { gzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { evidenceFor, parseZones } from '../../../host/loading/evidence.ts';
import { nextUrl } from '../../../host/packages/download.ts';
import { download, pack } from '../../../host/packages/index.ts';
import { loaderIn, tree } from '../bundling/harness.ts';

const { bytes } = await pack(tree({ 'index.js': '' }));

async function serve(routes) {
  const server = createServer((request, response) =>
    (routes[request.url] ?? ((r) => r.writeHead(404).end()))(response),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterAll(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

const to = (location) => (response) => response.writeHead(302, { location }).end();
const outside = await serve({ '/hop': to('a.plugin#part'), '/a.plugin': (response) => response.end(bytes) });
const inside = await serve({
  '/own.plugin': (response) => response.end(bytes),
  '/away.plugin': to(`${outside}/hop`),
  '/loop': to('/loop'),
  '/disk': to('file:///a.plugin'),
  '/page': (response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<p>'),
  '/silent': (response) => response.write('P'),
  '/cut': (response) => response.writeHead(200, { 'content-length': 100 }).write('P', () => response.destroy()),
  '/announced': (response) => response.writeHead(200, { 'content-length': 2 ** 30 }).write('P'),
  '/bomb': (response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(Buffer.alloc(2 ** 22))),
});

test('evidence is of where the bytes came from, after redirects', async () => {
  const appBase = tree();
  const zones = parseZones({ Intranet: [inside] }, appBase);
  const evidence = async (url) => evidenceFor(await loaderIn(appBase).load(url), { appBase, zones }).toJSON();
  expect(await evidence(new URL(`${inside}/own.plugin`))).toMatchObject({
    zone: 'Intranet',
    url: `${inside}/own.plugin`,
  });
  expect(await evidence(`${inside}/away.plugin`)).toMatchObject({
    zone: 'Internet',
    url: `${outside}/a.plugin`,
    site: '127.0.0.1',
  });
});

test('progress is reported up to the total', async () => {
  const seen = [];
  expect((await download(`${inside}/own.plugin`, { onProgress: (...step) => seen.push(step) })).bytes).toEqual(bytes);
  expect([seen[0], seen.at(-1)]).toEqual([
    [0, bytes.length],
    [bytes.length, bytes.length],
  ]);
});

test.each([
  ['/absent?token=secret', '/absent: the server answered 404', {}],
  ['/loop', 'redirects more than 10 times', {}],
  ['/disk', 'only http and https', {}],
  ['/page', 'a web page, not a package', {}],
  ['/silent', 'the server was silent', { idleMs: 50 }],
  ['/cut', 'Cannot download', {}],
  ['/announced', 'larger than the limit of 256 MB', {}],
  ['/bomb', 'larger than the limit of 1 MB', { maxBytes: 2 ** 20 }],
])('%s fails: %s', async (path, reason, options) => {
  await expect(download(inside + path, options)).rejects.toMatchObject({
    code: 'ERR_DOWNLOAD',
    message: expect.stringContaining(reason),
  });
});

test('a redirect may not go from https to http, or carry a password', () => {
  const from = new URL('https://a.example/x');
  expect(nextUrl('//b.example/y', from).href).toBe('https://b.example/y');
  expect(() => nextUrl('http://a.example/x', from)).toThrow('from https to http');
  expect(() => nextUrl('https://me:secret@a.example/x', from)).toThrow(
    /^Cannot download https:\/\/a.example\/x: a name or password/,
  );
});

test('closing the loader stops a download', async () => {
  const stop = new AbortController();
  await expect(
    download(`${inside}/silent`, { signal: stop.signal, onProgress: () => stop.abort() }),
  ).rejects.toMatchObject({ name: 'AbortError' });
  const loader = loaderIn(tree());
  const loading = loader.load(`${inside}/silent`);
  await loader.close();
  await expect(loading).rejects.toMatchObject({ name: 'AbortError' });
});
