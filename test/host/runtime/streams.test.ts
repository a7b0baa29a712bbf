import { createReadStream } from 'node:fs';
import { PassThrough, Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { rejection, testHost } from '../../support.ts';

const CODE = `import { Readable, Transform } from 'node:stream'; import { pipeline } from 'node:stream/promises';
import { environment, link } from 'plugward/plugin';
let state;
async function* numbers(failAt) {
  const own = (state = { made: 0, closed: false });
  try { for (;;) { if (own.made === failAt) throw Object.assign(new Error('broken'), { row: failAt }); yield own.made++; } }
  finally { await 0; own.closed = true; }
}
const KINDS = { iterable: (rows) => rows, web: (rows) => ReadableStream.from(rows), node: (rows) => Readable.from(rows, { highWaterMark: 1 }) };
export const give = (kind, failAt) => KINDS[kind](numbers(failAt));
export const peek = () => state;
export async function take(rows, most) {
  const all = [];
  for await (const row of rows) if (all.push(row) === most) break;
  return all;
}
export const kindOf = (stream) => stream instanceof ReadableStream ? 'web' : stream instanceof Readable ? 'node' : 'iterable';
export async function* upper(rows) { for await (const row of rows) yield String(row).toUpperCase(); }
export const duplex = () => new Transform({ transform: (chunk, _, done) => done(null, String(chunk).toUpperCase()) });
export const webPair = () => new TransformStream({ transform: (chunk, to) => to.enqueue(chunk + '!') });
export const fill = (sink) => sink instanceof WritableStream ? ReadableStream.from(['a', 'b']).pipeTo(sink) : pipeline(Readable.from(['a', 'b']), sink);
export async function* slow(pauses) { for (const ms of pauses) { await new Promise((done) => setTimeout(done, ms)); yield ms; } }
export async function* busy(steps) { while (steps--) { for (const end = Date.now() + 100; Date.now() < end; ); yield steps; } }
export async function* reads() { yield await environment.get('PATH').then(() => 'read'); }
export const takeFrom = async (name, most, ...args) => take(await link('library')[name](...args), most);
export const passOn = (...args) => link('library').give(...args);
export async function spinOn(rows) { await rows.next(); for (;;); }`;

const host = await testHost();
const domain = await host.createDomain('streams');
const load = (name, options) => domain.load({ name, code: CODE, manifest: { uses: { library: '*' } } }, options);
const library = await load('library', { grant: { environment: true } });
const client = await load('client', { limits: { timeoutMs: 1000, references: 4 } });

const KINDS = {
  iterable: (rows) => rows,
  web: (rows) => ReadableStream.from(rows),
  node: (rows) => Readable.from(rows, { highWaterMark: 1 }),
};
const kindOf = (stream) =>
  stream instanceof ReadableStream ? 'web' : stream instanceof Readable ? 'node' : 'iterable';

function counter(failAt?) {
  const state = { made: 0, closed: false };
  async function* rows() {
    try {
      for (;;) {
        if (state.made === failAt) throw Object.assign(new Error('broken'), { code: 'E_ROW' });
        yield state.made++;
      }
    } finally {
      state.closed = true;
    }
  }
  return { state, rows: rows() };
}

async function take(rows, most = Number.POSITIVE_INFINITY) {
  const all = [];
  for await (const row of rows) if (all.push(row) === most) break;
  return all;
}

describe.for(Object.keys(KINDS))('%s', (kind) => {
  test('as a result it is of the same kind, makes little more than is taken, and a break reaches its finally', async () => {
    const rows = await client.call('give', kind);
    expect(kindOf(rows)).toBe(kind);
    expect(await take(rows, 3)).toEqual([0, 1, 2]);
    await expect.poll(() => client.call('peek')).toMatchObject({ closed: true });
    expect((await client.call('peek')).made).toBeLessThan(kind === 'node' ? 40 : 4);
  });

  test('the same holds for an argument', async () => {
    const { state, rows } = counter();
    expect(await client.call('take', KINDS[kind](rows), 3)).toEqual([0, 1, 2]);
    await expect.poll(() => state.closed).toBe(true);
    expect(state.made).toBeLessThan(kind === 'node' ? 40 : 4);
    expect(await library.call('kindOf', KINDS[kind](counter().rows))).toBe(kind);
  });

  test('and between plugins', async () => {
    expect(await client.call('takeFrom', 'give', 2, kind)).toEqual([0, 1]);
    await expect.poll(() => library.call('peek')).toMatchObject({ closed: true });
    expect(await take(await client.call('passOn', kind), 2)).toEqual([0, 1]);
    await expect.poll(() => library.call('peek')).toMatchObject({ closed: true });
  });

  test('an error crosses in both directions', async () => {
    expect(await rejection(take(await client.call('give', kind, 2)))).toMatchObject({ message: 'broken', row: 2 });
    expect(await rejection(client.call('take', KINDS[kind](counter(2).rows)))).toMatchObject({ code: 'E_ROW' });
  });
});

test('a stream goes through a plugin, and a break reaches the first source', async () => {
  const { state, rows } = counter();
  expect(await take(await client.call('upper', rows), 2)).toEqual(['0', '1']);
  expect(state).toEqual({ made: 2, closed: true });
});

test('streams can be written to, and can be both', async () => {
  const [sink, written] = [new PassThrough(), []];
  await client.call(
    'fill',
    new Writable({ write: (chunk, _, done) => sink.write(chunk, done), final: (done) => sink.end(done) }).on(
      'finish',
      () => written.push('finished'),
    ),
  );
  expect(await text(sink)).toBe('ab');
  await client.call(
    'fill',
    new WritableStream({ write: (chunk) => void written.push(chunk), close: () => void written.push('closed') }),
  );
  expect(written).toEqual(['finished', 'a', 'b', 'closed']);
  expect(await text(Readable.from(['a', 'b']).pipe(await client.call('duplex')))).toBe('AB');
  expect(await take(ReadableStream.from(['a']).pipeThrough(await client.call('webPair')))).toEqual(['a!']);
  const full = new Writable({ write: (_chunk, _, done) => done(new Error('full')) });
  await expect(client.call('fill', full)).rejects.toThrow('full');
});

test("an error of the application's stream is the plugin's to hear, and ends nothing", async () => {
  expect((await rejection(client.call('take', createReadStream('no such file')))).code).toBe('ENOENT');
});

test('disposing of a stream that has begun cancels it', async () => {
  const rows = await client.call('give', 'iterable');
  await rows.next();
  rows[Symbol.dispose]();
  await expect.poll(() => client.call('peek')).toEqual({ made: 1, closed: true });
});

test('each step is checked with the frames of whoever takes it', async () => {
  expect(await take(await library.call('reads'))).toEqual(['read']);
  expect(await rejection(client.call('takeFrom', 'reads', 1))).toMatchObject({ plugin: 'client' });
  expect(await rejection(client.call('take', await library.call('reads')))).toMatchObject({ plugin: 'client' });
});

describe('the deadline', () => {
  test('holds for each step of a result, and not for the whole', async () => {
    expect(await take(await client.call('slow', [400, 400, 400, 400]))).toHaveLength(4);
    expect(await take(await client.call('busy', 14))).toHaveLength(14);
    expect((await rejection(take(await client.call('slow', [1, 60_000])))).code).toBe('ERR_TIMEOUT');
  });

  test("starts anew at each step of the application's stream, but not of another plugin's", async () => {
    async function* slow() {
      for (let step = 0; step < 4; step++) yield await sleep(400, step);
    }
    expect(await client.call('take', slow())).toHaveLength(4);
    expect((await rejection(client.call('takeFrom', 'slow', 1000, Array(1000).fill(50)))).code).toBe('ERR_TIMEOUT');
  });

  test('and the signal of `with` reach the steps', async () => {
    const controller = new AbortController();
    const rows = await client.with({ signal: controller.signal }).call('give', 'iterable');
    await rows.next();
    controller.abort(new Error('enough'));
    await expect(rows.next()).rejects.toThrow('enough');
    await expect.poll(() => client.call('peek')).toMatchObject({ closed: true });
  });

  test("when it stops a plugin, the application's source is closed and the plugin's has expired", async () => {
    const [given, taken] = [counter(), await client.call('give', 'node')];
    await rejection(client.call('spinOn', given.rows));
    await expect.poll(() => given.state.closed).toBe(true);
    expect((await rejection(take(taken))).code).toBe('ERR_EXPIRED');
  });
});
