import { beforeAll, expect, test } from 'vitest';
import { loadCode, testHost } from '../../../support.ts';

// Each is run here and in a plugin that has no permission; Node's own answer is the right one.
const CASES = [
  `[...new Headers([['B', ' 1 '], ['a', '2'], ['b', '3'], ['set-cookie', 'x'], ['Set-Cookie', 'y']])]`,
  `new Headers({ 'a b': '1' })`,
  `new Headers([['a']])`,
  `Response.error().headers.set('a', 'b')`,
  `[...Response.redirect('http://a.example/b', 301).headers]`,
  `new Response('x', { status: 204 })`,
  `new Response('', { status: 99 })`,
  `{ const r = Response.json({ a: 1 }, { status: 201 }); return [r.status, r.ok, [...r.headers], await r.json(), r.bodyUsed]; }`,
  `{ const r = new Response('x'); await r.text(); return r.text(); }`,
  `{ const r = new Response('x'); await r.text(); return [r.body.locked, r.bodyUsed]; }`,
  `{ const r = new Response('x'); r.body.getReader(); return r.clone(); }`,
  `{ const r = new Response(new Response('ab').body); const c = r.clone(); return [await c.text(), r.bodyUsed, await r.text()]; }`,
  `{ const r = new Response('ab'); const all = []; for await (const c of r.body) all.push(...c); return [all, r.bodyUsed]; }`,
  `[...(await new Response('ab').body.getReader({ mode: 'byob' }).read(new Uint8Array(1))).value]`,
  `[new Response().body, await new Response().text(), await new Response('\\ufeffa').text()]`,
  `[...new Uint8Array(await new Response(new Uint8Array([1, 2, 3]).subarray(1)).arrayBuffer())]`,
  `{ const b = await new Response(new Blob(['ab'], { type: 'a/b' })).blob(); return [b.type, b.size]; }`,
  `[...(await new Response(new URLSearchParams({ a: 'b c' })).formData())]`,
  `{ const f = new FormData(); f.append('a', 1); f.append('b', new Blob(['\\r\\n--']), 'n"'); f.append('a', 2); f.set('a', 'x\\ny');
     const g = await new Response(f).formData(); return [[...g.keys()], g.get('a'), g.get('b').name, await g.get('b').text()]; }`,
  `new Request('/relative')`,
  `new Request('http://a.example', { body: 'x' })`,
  `{ const r = new Request('HTTP://A.example/x/../y#z', { method: 'put', body: 'x', cache: 'no-store' }); const c = r.clone();
     const m = new Request(r); return [m.url, m.method, m.cache, [...m.headers], r.bodyUsed, await m.text(), await c.text()]; }`,
  `{ const a = new AbortController(); const r = new Request(new Request('http://a.example', { signal: a.signal })); a.abort(); return r.signal.aborted; }`,
  `[Request, Response, Headers, FormData].map((type) => type.name).concat(String(new Response()), 'credentials' in Request.prototype)`,
  `{ const r = await fetch('data:text/x;base64,aGk='); return [[...r.headers], await r.text(), await (await fetch('data:,a%20ü')).text()]; }`,
  `fetch('data:,', { signal: AbortSignal.abort() })`,
];

const script = (code) => `(async () => ${code})().catch((error) => error.name)`;
let plugin;

beforeAll(async () => {
  const functions = CASES.map((code) => `() => ${script(code)}`).join(',\n');
  plugin = await loadCode(await testHost(), `export const run = (index) => [${functions}][index]();`, { grant: {} });
});

test.each(CASES.map((code, index) => [code, index]))('%s', async (code, index) => {
  expect(await plugin.call('run', index)).toEqual(await new Function(`return ${script(code)}`)());
});
