import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import { loadCode, recordingLogger, rejection, tempDir, testHost } from '../../../support.ts';
import { runCommand } from '../../cli/in-process.ts';
import { CLIENT, callerOf, certificate, LOOPBACK, listen } from './fixtures.ts';

const value = 'hunter2-$&-real';
const CODE = `${CLIENT}
  export const look = () => [process.env.TOKEN, { ...process.env }.TOKEN];
  export const send = (url) => text(url, { headers: { 'x-mine': 'Bearer ' + process.env.TOKEN } });
  export const basic = (url, options) => get(url, { ...options, auth: 'me:' + process.env.TOKEN });
  export const elsewhere = (url) => text(url + '?' + process.env.TOKEN, { method: 'POST', body: process.env.TOKEN });
  export const spin = () => { for (;;); };`;
const refused = { code: 'ERR_SECURITY' };
const service = certificate('service.test');
const { logger, records } = recordingLogger();
const host = await testHost({ logger, web: { ...LOOPBACK, ca: service?.cert } });
const shared = await host.createDomain('shared');
const load = (to, options, into = shared) =>
  loadCode(into, CODE, { grant: { web: true }, secrets: { TOKEN: { value, to } }, ...options });

async function serve(tls) {
  const seen = [];
  const respond = async (request, response) => {
    const { url, headers } = request;
    const basic = headers.authorization && atob(headers.authorization.slice(6));
    seen.push(headers['x-mine'] ?? basic ?? `${url} ${await request.toArray()}`);
    const location = new URL(url, 'http://server').searchParams.get('to');
    response.writeHead(location ? 307 : 200, location ? { location } : {}).end();
  };
  const port = await listen(tls ? createSecureServer(tls, respond) : createServer(respond));
  return { seen, url: tls ? `https://service.test:${port}` : `http://127.0.0.1:${port}` };
}

test('the plugin finds a placeholder, even if it may read the variable, and keeps it over stops and reloads', async () => {
  const { url, seen } = await serve();
  vi.stubEnv('TOKEN', value);
  const plugin = await load([url], { grant: { web: true, environment: { read: ['TOKEN'] } } }, host);
  const [placeholder, listed] = await plugin.call('look');
  vi.unstubAllEnvs();
  expect([placeholder, listed]).toEqual([expect.stringMatching(/^plugward_secret_/), placeholder]);
  await expect(plugin.with({ timeoutMs: 50 }).call('spin')).rejects.toMatchObject({ name: 'LimitException' });
  await plugin.call('send', url);
  await plugin.reload();
  await plugin.call('basic', url);
  await plugin.call('elsewhere', url);
  expect(seen).toEqual([`Bearer ${value}`, `me:${value}`, `/?${placeholder} ${placeholder}`]);
});

test('each redirect is judged anew', async () => {
  const [home, stranger] = [await serve(), await serve()];
  const plugin = await load([`${home.url}/api/`]);
  for (const to of [stranger.url, '/other', '/api/b']) await plugin.call('send', `${home.url}/api/a?to=${to}`);
  expect(home.seen.map((header) => header.includes(value))).toEqual([true, true, false, true, true]);
  expect(stranger.seen).toEqual([expect.stringMatching(/^Bearer plugward_secret_/)]);
});

test("it grants nothing, and is no use in another plugin's hands", async () => {
  const { url, seen } = await serve();
  const client = await load([url], { name: 'client' });
  await expect((await callerOf(shared, [])).call('via', 'send', url)).rejects.toMatchObject(refused);
  await (await callerOf(shared, [url])).call('via', 'send', url);
  const [placeholder] = await client.call('look');
  await (await load([url], { name: 'other' })).call('text', url, { headers: { 'x-mine': placeholder } });
  expect(seen).toEqual([`Bearer ${value}`, placeholder]);
});

test.skipIf(!service)(
  'it is refused over plain http and to a server that only the plugin trusts, and never told',
  async () => {
    const [secure, plain] = [await serve(service), await serve()];
    const events = [];
    host.on('audit', (event) => events.push(event));
    const plugin = await load([secure.url]);
    const errors = [
      await rejection(plugin.call('send', plain.url.replace('127.0.0.1', 'service.test'))),
      await rejection(plugin.call('basic', secure.url, { ca: service.cert })),
      await rejection(plugin.call('basic', secure.url, { rejectUnauthorized: false })),
    ];
    expect(errors).toMatchObject([refused, refused, refused]);
    await plugin.call('basic', secure.url, { ciphers: 'DEFAULT' });
    expect([secure.seen, plain.seen]).toEqual([[`me:${value}`], []]);
    expect(events.length).toBeGreaterThan(3);
    expect(inspect([errors, events, records, plugin], { depth: 12 })).not.toContain('hunter2');
  },
);

test.each([
  [{ TOKEN: value }, /secrets.TOKEN must be an object/],
  [{ TOKEN: { value: `${value}\n`, to: ['https://a.test'] } }, /secrets.TOKEN.value must be/],
  [{ TOKEN: { value } }, /secrets.TOKEN.to must be a list/],
  [{ TOKEN: { value, to: [value] } }, /secrets.TOKEN.to.0 must be/],
  [{ [value]: { value, to: ['https://a.test'] } }, /A name in secrets/],
])('a mistake is named, and not quoted: %#', async (secrets, expected) => {
  const { message } = await rejection(load([], { secrets }));
  expect(message).toMatch(expected);
  expect(message).not.toContain('hunter2');
});

test('a script has secrets too', async () => {
  const { url, seen } = await serve();
  const options = { grant: { web: true }, globals: { url }, secrets: { TOKEN: { value, to: [url] } } };
  await host.run(`await fetch(url, { headers: { 'x-mine': process.env.TOKEN } })`, options);
  expect(seen).toEqual([value]);
});

test('the command line takes the value from its environment only', async () => {
  const { url, seen } = await serve();
  const cwd = tempDir({ 'client.ts': CODE });
  const run = (flag) =>
    runCommand(['run', 'client.ts', 'send', url, '--allow-net', url, '--secret', flag], { cwd, env: { TOKEN: value } });
  await run(`TOKEN=${url}`);
  expect(seen).toEqual([`Bearer ${value}`]);
  const { stderr } = await run(`TOKEN=${value}`);
  expect(stderr).toContain('The value comes from the environment');
  expect(stderr).not.toContain('hunter2');
});
