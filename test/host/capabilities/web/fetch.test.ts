import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync, zstdCompressSync } from 'node:zlib';
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { loadCode, testHost } from '../../../support.ts';

const CODE = `
  import { deny } from 'plugward/plugin';
  export async function get(url, init) {
    const response = await fetch(url, init);
    const { status, redirected } = response;
    return { status, redirected, url: response.url, headers: [...response.headers], text: await response.text() };
  }
  export const json = async (url, init) => (await fetch(url, init)).json();
  export const denying = (spec, url) => deny(spec, () => get(url));
  export async function upload(url, kind) {
    const form = new FormData();
    form.append('a"b', 'ü');
    form.append('file', new Blob(['content'], { type: 'text/x' }), 'f.txt');
    const bytes = new TextEncoder().encode('piece');
    const stream = new ReadableStream({ start(c) { c.enqueue(bytes); c.enqueue(bytes); c.close(); } });
    const broken = new ReadableStream({ pull() { throw new RangeError('no more'); } });
    const body = { form, stream, broken, large: 'x'.repeat(700_000), huge: 'x'.repeat(3 << 20) }[kind];
    return json(new Request(url, { method: 'POST', body, duplex: 'half' }));
  }
  let reader, controller;
  export async function start(url) {
    controller = new AbortController();
    reader = (await fetch(url, { signal: controller.signal })).body.getReader();
  }
  export const next = async () => new TextDecoder().decode((await reader.read()).value);
  export const abort = () => { const read = reader.read(); controller.abort(); return read; };
  export const cancel = () => reader.cancel();
  const hoarded = [];
  export async function hoard(url, count) { while (hoarded.length < count) hoarded.push(await fetch(url)); }
  export const readHoarded = async () => (await Promise.all(hoarded.map((response) => response.text()))).join('').length;
  export const giveUp = (url) => fetch(url, { signal: AbortSignal.timeout(20) });
  export const statuses = (url, count) => Promise.all(Array.from({ length: count }, async () => (await fetch(url)).status));
`;

const TEXT = 'squeeze me '.repeat(20_000);
const ENCODERS = {
  gzip: gzipSync,
  deflate: deflateSync,
  raw: deflateRawSync,
  br: brotliCompressSync,
  ...(zstdCompressSync && { zstd: zstdCompressSync }),
  'gzip, gzip, gzip, gzip': (text) => gzipSync(gzipSync(gzipSync(gzipSync(text)))),
  'gzip, br': (text) => brotliCompressSync(gzipSync(text)),
};

const servers = [];
const seen = [];
const held = [];

async function respond(request, response) {
  const { pathname, searchParams } = new URL(request.url, 'http://server');
  const body = Buffer.concat(await request.toArray()).toString();
  const encoding = searchParams.get('as');
  seen.push(`${request.headers.host}${pathname}`);
  if (pathname.endsWith('/redirect')) {
    response
      .writeHead(Number(searchParams.get('status') ?? 302), { location: searchParams.get('to') ?? request.url })
      .end();
  } else if (pathname === '/encoded') {
    response
      .writeHead(200, { 'content-encoding': encoding === 'raw' ? 'deflate' : encoding })
      .end(ENCODERS[encoding](TEXT));
  } else if (pathname === '/raw') {
    response.end(JSON.stringify(request.rawHeaders));
  } else if (pathname === '/bomb') {
    response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(Buffer.alloc(8 << 20)));
  } else if (pathname === '/corrupt') {
    response.writeHead(200, { 'content-encoding': 'gzip' }).end('this is not gzip');
  } else if (pathname === '/cut') {
    response.writeHead(200, { 'content-length': 100 }).write('half', () => response.destroy());
  } else if (pathname === '/stream') {
    held.push(response);
    response.write(searchParams.has('full') ? Buffer.alloc(70_000) : 'first');
  } else if (pathname !== '/silent') {
    response.end(JSON.stringify({ method: request.method, headers: request.headers, body }));
  }
}

async function serve() {
  const server = createServer((request, response) => respond(request, response).catch(() => response.destroy()));
  servers.push(server.listen(0, '127.0.0.1'));
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

// Every name leads to this file's own servers.
const resolve = vi.fn(async () => ['127.0.0.1']);
const refused = { code: 'ERR_SECURITY' };
let [home, friend, stranger, domain, plugin] = [];
const load = (name, connect) => loadCode(domain, CODE, { name, grant: { web: { connect } } });
const redirect = (to, status = 302) => `${home}/redirect?status=${status}&to=${encodeURIComponent(to)}`;
const named = (origin) => origin.replace('127.0.0.1', 'service.test');

beforeAll(async () => {
  [home, friend, stranger] = [await serve(), await serve(), await serve()];
  domain = await (await testHost({ web: { resolve, maxBodyMb: 2 } })).createDomain('web');
  plugin = await load('client', [home, `${friend}/open/`, named(home), named(stranger)]);
});

beforeEach(() => {
  seen.length = 0;
  held.length = 0;
});

afterAll(() => {
  for (const server of servers) server.close().closeAllConnections();
});

describe('the grant', () => {
  test('is matched on the parsed URL', async () => {
    for (const url of [stranger, `${friend}/opened`, `${friend}/open/../x`, `${friend}/open/%2e%2e/x`]) {
      await expect(plugin.call('get', url), url).rejects.toMatchObject(refused);
    }
    await expect(plugin.call('get', `${home}@${stranger.slice(7)}`)).rejects.toThrow(/credentials/);
    await expect(plugin.call('get', 'file:///x')).rejects.toThrow(/not file:/);
    expect(seen).toEqual([]);
    expect(await plugin.call('get', `${friend}/open/a*b?c#d`)).toMatchObject({
      status: 200,
      url: `${friend}/open/a*b?c`,
    });
  });

  test('for a name reaches loopback only with the address, and the address checked is the one connected to', async () => {
    await expect(plugin.call('get', named(stranger))).rejects.toMatchObject(refused);
    expect(seen).toEqual([]);
    resolve.mockClear();
    expect((await plugin.call('json', named(home))).headers.host).toBe(named(home).slice(7));
    expect(resolve).toHaveBeenCalledOnce();
  });

  test('is told to the application, and not to the plugin', async () => {
    const source = `export const get = (url) => fetch(url);
      export const seen = (url) => fetch(url).catch((error) => JSON.stringify({ ...error, stack: error.stack }));`;
    const curious = await loadCode(domain, source, { name: 'curious', grant: { web: { connect: [named(stranger)] } } });
    const told = await curious.call('seen', named(stranger));
    expect(told).toContain('service.test resolves to a loopback or private address');
    expect(told).not.toContain('127.0.0.1');
    const { demanded } = await curious.call('get', named(stranger)).catch((error) => error);
    expect([String(demanded).includes(stranger), seen]).toEqual([true, []]);
  });

  test('can be helped by the host, which also sets how long a server may be silent', async () => {
    const host = await testHost({ web: { resolve, allowAddresses: ['127.0.0.1'], idleTimeoutMs: 1000 } });
    const helped = await loadCode(host, CODE, { grant: { web: { connect: [named(stranger)] } } });
    await expect(helped.call('get', `${named(stranger)}/silent`)).rejects.toMatchObject({
      cause: { code: 'ETIMEDOUT' },
    });
    expect(seen).toHaveLength(1);
  });
});

describe('redirects', () => {
  test('are demanded before they are followed, within the scopes of the fetch', async () => {
    await expect(plugin.call('get', redirect(stranger))).rejects.toMatchObject(refused);
    await expect(plugin.call('get', redirect(named(stranger)))).rejects.toMatchObject(refused);
    const allowed = redirect(`${friend}/open/`);
    await expect(plugin.call('denying', { web: { connect: [friend] } }, allowed)).rejects.toMatchObject(refused);
    expect(seen).toEqual(Array(3).fill(`${home.slice(7)}/redirect`));
    expect(await plugin.call('get', allowed)).toMatchObject({ redirected: true, url: `${friend}/open/` });
  });

  test('carry credentials within an origin only', async () => {
    const headers = { authorization: 'a', cookie: 'b', 'x-api-key': 'c', 'x-trace': 'd' };
    expect((await plugin.call('json', redirect('/'), { headers })).headers).toMatchObject(headers);
    const abroad = (await plugin.call('json', redirect(`${friend}/open/`), { headers })).headers;
    expect(Object.keys(headers).filter((name) => name in abroad)).toEqual(['x-trace']);
  });

  test.each([
    [302, 'POST', { method: 'GET', body: '' }],
    [302, 'PUT', { method: 'PUT', body: 'x' }],
    [303, 'PUT', { method: 'GET', body: '' }],
    [307, 'POST', { method: 'POST', body: 'x' }],
  ])('%i of a %s', async (status, method, expected) => {
    expect(await plugin.call('json', redirect('/', status), { method, body: 'x' })).toMatchObject(expected);
  });

  test('can be manual or an error, and end somewhere', async () => {
    expect(await plugin.call('get', redirect(stranger), { redirect: 'manual' })).toMatchObject({ status: 302 });
    await expect(plugin.call('get', redirect('/'), { redirect: 'error' })).rejects.toThrow('fetch failed');
    await expect(plugin.call('get', `${home}/redirect`)).rejects.toMatchObject({
      cause: { message: expect.stringContaining('20 times') },
    });
  });
});

describe('requests', () => {
  test('cannot set the headers that choose the site or frame the message', async () => {
    const headers = {
      Host: 'other',
      'Content-Length': '1',
      'Transfer-Encoding': 'chunked',
      Upgrade: 'x',
      'Proxy-X': 'x',
      'X-Original-URL': '/admin',
      'X-HTTP-Method-Override': 'get, trace',
    };
    const echo = await plugin.call('json', home, { method: 'POST', body: 'body', headers });
    expect(echo).toMatchObject({ body: 'body', headers: { host: home.slice(7), 'content-length': '4' } });
    expect(Object.keys(echo.headers).join()).not.toMatch(/transfer|upgrade|proxy|^x-|,x-/);
    await expect(plugin.call('get', home, { headers: { a: 'b\r\nHost: c' } })).rejects.toThrow(/line break/);
    await expect(plugin.call('get', home, { method: 'connect' })).rejects.toThrow(/method/);
  });

  test('send forms, streams and large bodies', async () => {
    const { body, headers } = await plugin.call('upload', home, 'form');
    const form = await new Response(body, { headers: { 'content-type': headers['content-type'] } }).formData();
    expect([form.get('a"b'), form.get('file').name, await form.get('file').text()]).toEqual(['ü', 'f.txt', 'content']);
    expect((await plugin.call('upload', home, 'stream')).body).toBe('piecepiece');
    expect((await plugin.call('upload', home, 'large')).body).toHaveLength(700_000);
    await expect(plugin.call('upload', home, 'broken')).rejects.toThrow('no more');
    await expect(plugin.call('upload', home, 'huge')).rejects.toMatchObject({ code: 'ERR_LIMIT' });
  });

  test('wait their turn, and leave nothing open when a small body is not read', async () => {
    expect(await plugin.call('statuses', home, 100)).toEqual(Array(100).fill(200));
  });

  test('make room by giving up unread bodies that do not end, and close when the plugin stops', async () => {
    const greedy = await load('greedy', [home]);
    await greedy.call('hoard', `${home}/stream?full`, 64);
    expect(await greedy.call('get', home)).toMatchObject({ status: 200 });
    await expect(greedy.call('readHoarded')).rejects.toThrow(/closed unread/);
    await greedy.unload();
    await vi.waitFor(() => expect(held.filter(({ closed }) => closed)).toHaveLength(64), 20_000);
  });

  test('make room without loss where unread bodies are of a modest size', async () => {
    const greedy = await load('modest', [home]);
    await greedy.call('hoard', `${home}/encoded?as=gzip`, 80);
    expect(await greedy.call('readHoarded')).toBe(80 * TEXT.length);
  });

  test.each([
    { headers: { SOAPAction: 'x', 'X-B': '1', 'x-a': '2' } },
    { headers: { Range: 'bytes=0-1' } },
    { headers: { 'If-None-Match': '"a"' } },
    { cache: 'no-cache' },
  ])('have the headers that Node sends for %o', async (init) => {
    const url = redirect('/raw');
    const sent = (raw) => raw.filter((text) => !/^(host|connection|node|plugward|keep-alive|127\..*)$/i.test(text));
    expect(sent(await plugin.call('json', url, init))).toEqual(sent(await (await fetch(url, init)).json()));
  });
});

describe('responses', () => {
  test.each(Object.keys(ENCODERS))('are decoded from %s', async (encoding) => {
    expect((await plugin.call('get', `${home}/encoded?as=${encoding}`)).text).toBe(TEXT);
  });

  test('fail when too large once decoded, corrupt or cut short', async () => {
    await expect(plugin.call('get', `${home}/bomb`)).rejects.toThrow(/response's body is larger than web.maxBodyMb/);
    await expect(plugin.call('get', `${home}/corrupt`)).rejects.toMatchObject({ cause: { code: 'Z_DATA_ERROR' } });
    await expect(plugin.call('get', `${home}/cut`)).rejects.toMatchObject({ cause: { code: 'ECONNRESET' } });
  });

  test('arrive piece by piece, until an abort closes the connection', async () => {
    await plugin.call('start', `${home}/stream`);
    expect(await plugin.call('next')).toBe('first');
    held[0].write('second');
    expect(await plugin.call('next')).toBe('second');
    const closed = once(held[0], 'close');
    await expect(plugin.call('abort')).rejects.toMatchObject({ name: 'AbortError' });
    await closed;
  });

  test('can be cancelled, or given up before they start', async () => {
    await plugin.call('start', `${home}/stream`);
    await Promise.all([once(held[0], 'close'), plugin.call('cancel')]);
    await expect(plugin.call('giveUp', `${home}/silent`)).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  test('are checked against the integrity option', async () => {
    const integrity = `sha384-${createHash('sha384').update(TEXT).digest('base64')}`;
    expect((await plugin.call('get', `${home}/encoded?as=gzip`, { integrity })).text).toBe(TEXT);
    await expect(plugin.call('get', home, { integrity })).rejects.toMatchObject({
      cause: { message: 'integrity mismatch' },
    });
  });
});
