import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { LINK_LIFE_MS } from '../../../host/console/access.ts';
import { MAX_BODY_BYTES } from '../../../host/console/http.ts';
import { routesFor } from '../../../host/console/routes.ts';
import { CLI, ROOT, tempDir } from '../../support.ts';
import { runCommand } from '../cli/in-process.ts';
import { clientFor, send, trade } from './client.ts';
import { testConsole } from './fixture.ts';

let host;
let origin;
let links;
let api;
let authorization;

beforeAll(async () => {
  ({ host, origin, links } = await testConsole());
  ({ api, authorization } = await clientFor(links[0]));
});
afterEach(() => vi.useRealTimers());

test('every route needs the token, and the code of the link is not it', async () => {
  const code = links[0].split('#code=')[1];
  for (const route of routesFor(host).keys()) {
    const [method, path] = route.split(' ');
    const body = method === 'POST' ? {} : undefined;
    for (const headers of [{}, { authorization: `Bearer ${code}` }, { authorization: authorization.slice(0, -1) }]) {
      expect((await send(origin, path, { headers, body })).status, route).toBe(401);
    }
    expect((await send(origin, path, { headers: { authorization }, body })).status, route).toBeOneOf([200, 400]);
  }
  expect((await trade(`${origin}/#code=guess`)).status).toBe(401);
  expect((await send(origin, '/api/session', { body: 'null' })).status).toBe(401);
});

test('another Host or Origin is refused even with the token, and changes nothing', async () => {
  const { port } = new URL(origin);
  const { revision } = (await api('policy')).body.levels[2];
  const body = { level: 'user', revision, edit: { action: 'addSet', name: 'Mine', permissions: { text: '{}' } } };
  const post = async (headers) =>
    (await send(origin, '/api/policy', { headers: { authorization, ...headers }, body })).status;
  for (const name of [`other.example:${port}`, `localhost.other.example:${port}`, '127.0.0.1']) {
    expect(await post({ host: name }), name).toBe(403);
    expect((await send(origin, '/', { headers: { host: name } })).status).toBe(403);
  }
  for (const other of ['https://other.example', 'null', `http://127.0.0.1:${Number(port) + 1}`]) {
    expect(await post({ origin: other }), other).toBe(403);
  }
  expect(await post({ 'content-type': 'text/plain' })).toBe(415);
  expect(existsSync(host.policy.fileOf('user'))).toBe(false);
  expect(await post({ host: `localhost:${port}`, origin: `http://localhost:${port}` })).toBe(200);
  expect(host.policy.namedSet('Mine')).toBeDefined();
});

test('the link expires after its first use, a new one is printed, and open pages go on', async () => {
  const fresh = await testConsole();
  vi.useFakeTimers({ toFake: ['Date'] });
  vi.advanceTimersByTime(2 * LINK_LIFE_MS);
  const page = await clientFor(fresh.links[0]);
  vi.advanceTimersByTime(LINK_LIFE_MS - 1);
  expect((await trade(fresh.links[0])).status).toBe(200);
  vi.advanceTimersByTime(1);
  expect(await trade(fresh.links[0])).toMatchObject({ status: 401, text: expect.stringContaining('expired') });
  expect((await trade(fresh.links[0])).status).toBe(401);
  expect(fresh.links).toHaveLength(2);
  expect((await trade(fresh.links[1])).status).toBe(200);
  expect((await page.api('policy')).status).toBe(200);
});

test('every answer has the strict headers, and only the files of the page are served', async () => {
  const statuses = {
    '/': 200,
    '/views/groups.js': 200,
    '/api/policy': 200,
    '/../server.ts': 404,
    '/%2e%2e/http.ts': 404,
  };
  for (const [path, status] of Object.entries(statuses)) {
    const answer = await send(origin, path, { headers: { authorization } });
    expect(answer, path).toMatchObject({
      status,
      headers: {
        'content-security-policy': expect.stringMatching(
          /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
        ),
        'referrer-policy': 'no-referrer',
        'cache-control': 'no-store',
        'x-content-type-options': 'nosniff',
      },
    });
    expect(answer.headers['content-security-policy']).not.toContain('unsafe');
  }
});

test('the page turns no string into markup', () => {
  const folder = join(ROOT, 'dist/host/console/page');
  const scripts = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.js'));
  expect(scripts).toContain('main.js');
  for (const name of scripts) {
    expect(readFileSync(join(folder, name), 'utf8'), name).not.toMatch(
      /(inner|outer|Adjacent)HTML|DOMParser|\.write\(/,
    );
  }
});

test('a body is JSON of the right shape and bounded size, with or without a stated length', async () => {
  const post = async (body, headers) =>
    (await send(origin, '/api/describe', { headers: { authorization, ...headers }, body })).status;
  const padded = (size) => '{"text":"{}"}'.padEnd(size);
  expect(await post(padded(MAX_BODY_BYTES))).toBe(200);
  expect(await post('', { 'content-length': String(MAX_BODY_BYTES + 1) })).toBe(413);
  expect(await post(padded(MAX_BODY_BYTES + 1), { 'transfer-encoding': 'chunked' })).toBe(413);
  expect(await post('{')).toBe(400);
  expect(await api('describe', { text: 3 })).toEqual({ status: 400, body: { error: expect.stringContaining('text') } });
});

test('the command prints a loopback link and no token, knows the kinds that it is given, and ends cleanly', async () => {
  const cwd = join(ROOT, 'examples/apps/notes');
  const child = spawn(process.execPath, [CLI, 'console', '--data-dir', tempDir(), '--kinds', 'capability.js'], { cwd });
  const ended = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  try {
    const link = String((await once(child.stdout, 'data'))[0]).trim();
    expect(link).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/#code=[\w-]{43}$/);
    const client = await clientFor(link);
    const { grant } = (await client.api('evaluate', { source: 'builtin/search', zone: 'MyComputer' })).body;
    expect(grant.phrases).toContainEqual(expect.objectContaining({ text: 'Notes: read every notebook' }));
    child.kill('SIGINT');
    expect(await ended).toEqual([0, null]);
    expect(output).not.toContain(client.authorization.slice('Bearer '.length));
  } finally {
    child.kill();
  }
});

test('a port that is taken is bad usage', async () => {
  const { port } = new URL(origin);
  expect(await runCommand(['console', '--port', port])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('EADDRINUSE'),
  });
});
