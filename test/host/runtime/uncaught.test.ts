import { expect, test } from 'vitest';
import { SecurityException } from '../../../host/index.ts';
import { loadCode, rejection, tempDir, testHost } from '../../support.ts';

const CODE = `import fs from 'node:fs'; import { PassThrough } from 'node:stream';
export async function piped(path) {
  let text = '';
  for await (const chunk of fs.createReadStream(path).pipe(new PassThrough())) text += chunk;
  return text;
}
export const thrownInCallback = (path) => new Promise((done) => fs.readFile(path, 'utf8', (error, text) => { if (error) throw error; done(text); }));
export const neverRejected = (path) => new Promise((done) => fs.promises.readFile(path, 'utf8').then(done));
export const goesOn = () => new Promise((done) => { setTimeout(() => { throw new Error('aside'); }); setTimeout(done, 200, 'done'); });
let release;
export const wait = () => new Promise((done) => { release = done; });
export const finish = () => release('released');`;

const host = await testHost({ appBase: tempDir({ open: 'text', closed: 'secret' }) });
const grant = { fileIO: { read: ['open', 'missing'] } };
const plugin = await loadCode(host, CODE, { grant });

test.for(['piped', 'thrownInCallback'])(
  'a call that an uncaught error leaves waiting rejects with it: %s',
  async (way) => {
    const bystander = plugin.call('wait');
    expect(await plugin.call(way, 'open')).toBe('text');
    await expect(plugin.call(way, 'closed')).rejects.toThrow(SecurityException);
    await expect(plugin.call(way, 'missing')).rejects.toMatchObject({ code: 'ENOENT' });
    await plugin.call('finish');
    expect(await bystander).toBe('released');
  },
);

test('one that can still finish does', async () => {
  expect(await plugin.call('goesOn')).toBe('done');
});

test('a timeout names a rejection that nothing handled during the call', async () => {
  const hasty = await loadCode(host, CODE, { grant, limits: { timeoutMs: 1500 } });
  const { code, message } = await rejection(hasty.call('neverRejected', 'closed'));
  expect(code).toBe('ERR_TIMEOUT');
  expect(message).toMatch(/rejection nothing handled: .*Demand for/);
  expect((await rejection(hasty.call('wait'))).message).toContain('raise limits.timeoutMs');
});
