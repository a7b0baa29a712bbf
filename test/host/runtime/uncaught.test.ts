import { expect, test } from 'vitest';
import { SecurityException } from '../../../host/index.ts';
import { loadCode, recordingLogger, rejection, tempDir, testHost } from '../../support.ts';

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

test('an unhandledRejection listener hears the reason, with no permission, and the log does not', async () => {
  const { logger, records } = recordingLogger();
  const own = await testHost({ appBase: host.appBase, logger });
  const script = `import fs from 'node:fs';
    const heard = new Promise((done) => process.once('unhandledRejection', (reason) => done([reason.name, reason.message, fs.existsSync('open')])));
    Promise.reject(new RangeError('first'));
    const first = await heard;
    Promise.reject(new Error('second'));
    await new Promise((done) => setTimeout(done, 100));
    return [...first, fs.existsSync('open')];`;
  expect(await own.run(script, { grant })).toEqual(['RangeError', 'first', false, true]);
  const logged = records.map(({ msg }) => msg).join('\n');
  expect([logged.includes('first'), logged.includes('second')]).toEqual([false, true]);
});

test('a buffer that is larger than the limit names memoryMb', async () => {
  await expect(host.run('new Uint8Array(2e8).fill(1)', { limits: { memoryMb: 32 } })).rejects.toThrow(
    'limits.memoryMb',
  );
});

test('a source file that is not UTF-8 is named in a warning', async () => {
  const { logger, records } = recordingLogger();
  const folder = tempDir({ 'old.js': Buffer.from('export const word = () => "caf\xe9";', 'latin1') });
  await (await testHost({ logger })).load(`${folder}/old.js`);
  expect(records).toContainEqual(expect.objectContaining({ level: 40, msg: expect.stringContaining('old.js') }));
});
