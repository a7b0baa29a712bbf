import { once } from 'node:events';
import readline from 'node:readline';
import readlinePromises from 'node:readline/promises';
import Stream, { Duplex, duplexPair, PassThrough, Readable, Transform, Writable } from 'node:stream';
import consumers from 'node:stream/consumers';
import { finished, pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';

const upper = () => new Transform({ transform: (chunk, _, done) => done(null, chunk.toString().toUpperCase()) });

async function all(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export default [
  () =>
    pipeline(
      Readable.from(['a', 'b']),
      upper(),
      async function* double(source) {
        for await (const chunk of source) yield `${chunk}${chunk}`;
      },
      consumers.text,
    ),
  () =>
    promisify(Stream.pipeline)(
      Readable.from(['a']),
      new Writable({ write: (_chunk, _, done) => done(new RangeError()) }),
    ),
  () => pipeline(new PassThrough(), new PassThrough(), { signal: AbortSignal.timeout(1) }),
  () => finished(new PassThrough().destroy()),
  () =>
    Readable.from([1, 2, 3, 4])
      .map(async (n) => n * 2)
      .filter((n) => n > 2)
      .take(2)
      .toArray(),
  () => [
    new PassThrough() instanceof Writable,
    new Readable().readableHighWaterMark,
    new Duplex() instanceof Stream,
    Readable.name,
  ],
  async () => {
    const seen = [];
    const sink = new Writable({
      write: (chunk, _, done) => setImmediate(done, null, seen.push(`${chunk}`)),
      writev: (entries, done) => setImmediate(done, null, seen.push(entries.map(({ chunk }) => `${chunk}`))),
      final: (done) => done(null, seen.push('final')),
    });
    for (const chunk of ['a', 'b', new Uint16Array([0x6463])]) sink.write(chunk);
    for (const name of ['finish', 'close']) sink.on(name, () => seen.push(name));
    await once(sink.end(), 'close');
    return seen;
  },
  () =>
    consumers.text(
      Readable.from([Buffer.from([0xe2, 0x82]), Buffer.from([0xac])], { objectMode: false }).setEncoding('utf8'),
    ),
  () =>
    Promise.all(
      ['json', 'buffer', 'arrayBuffer'].map((kind) => consumers[kind](Readable.from(['[1', Buffer.from(']')]))),
    ),
  () => consumers.text(Stream.compose(upper(), new PassThrough()).end('a')),
  () => {
    const [near, far] = duplexPair();
    near.end('ping');
    far.end('pong');
    return Promise.all([near, far].map(async (side) => `${(await once(side, 'data'))[0]}`));
  },
  () => all(Readable.toWeb(Readable.from([Buffer.from('a')], { objectMode: false }))),
  () => consumers.text(Readable.fromWeb(new Blob(['a']).stream().pipeThrough(Duplex.toWeb(upper())))),
  () => consumers.text(Duplex.fromWeb(new TransformStream()).end('a')),
  async () => {
    const seen = [];
    await pipeline(
      Readable.from(['a']),
      Writable.fromWeb(
        new WritableStream({ write: (chunk) => seen.push(`${chunk}`), close: () => seen.push('close') }),
      ),
    );
    return seen;
  },
  () => all(readline.createInterface({ input: Readable.from(['a\r', '\nb\n\nc', 'd']), crlfDelay: Infinity })),
  async () => {
    const [input, output] = [new PassThrough(), new PassThrough()];
    const answer = readlinePromises.createInterface({ input, output }).question('name? ');
    input.end('Ada\n');
    readline.cursorTo(output, 1, 2);
    readline.moveCursor(output, -1, 2);
    return [await answer, `${output.read()}`];
  },
  () =>
    Readable.from([1])
      .compose(async function* (rows) {
        for await (const row of rows) if (row > 1) yield row;
        throw new Error('late');
      })
      .toArray()
      .catch((error) => error.message),
  () => new Promise((done) => new PassThrough().resume().end('a', done)),
  async () => {
    const source = new Readable({ read() {} });
    await source[Symbol.asyncDispose]();
    return source.errored;
  },
  () =>
    new Promise((done) => {
      const written = [];
      const sink = new Writable({
        construct(ready) {
          ready();
          sink.write('a');
          process.nextTick(() => sink.end('b', () => done(written)));
        },
        write: (chunk, _encoding, next) => next(void written.push(String(chunk))),
      });
    }),
  async () => {
    const reader = Readable.toWeb(Readable.from(['ab'], { objectMode: false }), { type: 'bytes' }).getReader({
      mode: 'byob',
    });
    return [(await reader.read(new Uint8Array(4))).value, (await reader.read(new Uint8Array(4))).done];
  },
];
