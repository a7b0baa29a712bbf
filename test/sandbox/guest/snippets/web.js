import { once } from 'node:events';
import consumers from 'node:stream/consumers';
import { markAsUncloneable, markAsUntransferable, receiveMessageOnPort } from 'node:worker_threads';
import { attempt, each } from './helpers.js';

const bytes = (hex) => new Uint8Array(Buffer.from(hex, 'hex'));

export default [
  () => {
    const [object, buffer] = [{}, new ArrayBuffer(1)];
    markAsUncloneable(object);
    markAsUntransferable(buffer);
    return [
      attempt(() => structuredClone([object])),
      attempt(() => structuredClone(1, { transfer: [buffer] })),
      buffer,
    ];
  },
  () =>
    each(
      [
        ['utf-8', 'efbbbfe282acff'],
        ['utf-16le', '3dd800de'],
        ['utf-16be', '0041'],
        ['windows-1251', 'cff0'],
        ['shift_jis', '93fa967b'],
        ['gbk', 'c4e3'],
        ['nope', ''],
      ],
      ([label, hex]) => new TextDecoder(label).decode(bytes(hex)),
    ),
  () => new TextDecoder('utf-8', { fatal: true }).decode(bytes('ff')),
  () => new TextDecoder().decode('text'),
  () => {
    const [decoder, target] = [new TextDecoder(), new Uint8Array(3)];
    const encoded = new TextEncoder().encode('é\ud800');
    return [
      decoder.decode(bytes('e282'), { stream: true }),
      decoder.decode(bytes('ac')),
      encoded.buffer,
      new TextEncoder().encodeInto('a€', target),
    ];
  },
  () => {
    const shared = new Uint8Array([1, 2]);
    const source = {
      map: new Map([[shared, new Set([1n])]]),
      view: shared.subarray(1),
      shared,
      buffer: new Uint8Array(Buffer.from('a')),
      sparse: new Array(2),
    };
    source.self = source;
    const { self, ...copy } = structuredClone(source);
    return [
      copy,
      self.map === copy.map,
      copy.view.buffer === copy.shared.buffer,
      copy.shared === shared,
      0 in copy.sparse,
    ];
  },
  () => {
    const [date, pattern, error, own] = structuredClone([
      new Date(5),
      /a/g,
      new RangeError('a', { cause: 1 }),
      JSON.parse('{"__proto__":1}'),
    ]);
    return [
      +date,
      `${pattern}`,
      error,
      error.cause,
      Object.keys(own),
      structuredClone(
        new (class {
          a = 1;
        })(),
      ).constructor,
    ];
  },
  () =>
    [() => {}, Symbol(), new WeakMap(), Promise.resolve(), { nested() {} }].map((value) =>
      attempt(() => structuredClone(value)),
    ),
  () => {
    const { buffer } = bytes('01');
    return [structuredClone(buffer, { transfer: [buffer] }), buffer.byteLength];
  },
  async () => {
    const file = new File(['é', bytes('41'), new Blob(['z'])], 'a.txt', { type: 'Text/Plain', lastModified: 5 });
    return [
      file.size,
      file.type,
      file.name,
      file.lastModified,
      await file.text(),
      await file.slice(-2).bytes(),
      await file.arrayBuffer(),
      `${file}`,
    ];
  },
  () => {
    const error = new DOMException('gone', 'NotFoundError');
    return [
      error,
      error.message,
      `${error}`,
      error instanceof Error,
      DOMException.ABORT_ERR,
      new DOMException().code,
      error.stack.split('\n')[0],
    ];
  },
  async () => {
    const { port1, port2 } = new MessageChannel();
    for (const data of [1, { a: new Map() }, 3]) port1.postMessage(data);
    const first = receiveMessageOnPort(port2);
    const { data } = await new Promise((resolve) => {
      port2.onmessage = resolve;
    });
    port1.close();
    await once(port2, 'close');
    return [first, data];
  },
  async () => {
    const channels = [new BroadcastChannel('a'), new BroadcastChannel('a')];
    channels[0].postMessage('hello');
    const [{ data }] = await once(channels[1], 'message');
    for (const channel of channels) channel.close();
    return data;
  },
  () =>
    consumers.text(
      ReadableStream.from(['é', 'a'])
        .pipeThrough(new TextEncoderStream())
        .pipeThrough(new CompressionStream('gzip'))
        .pipeThrough(new DecompressionStream('gzip'))
        .pipeThrough(new TextDecoderStream()),
    ),
  async () => {
    class Sink {
      #seen = [];
      write(chunk) {
        this.#seen.push(chunk);
      }
      get seen() {
        return this.#seen;
      }
    }
    const [sink, doubler] = [new Sink(), new TransformStream({ transform: (n, output) => output.enqueue(n * 2) })];
    await ReadableStream.from([1, 2])
      .pipeThrough(doubler)
      .pipeTo(new WritableStream(sink, new CountQueuingStrategy({ highWaterMark: 2 })));
    return [
      sink.seen,
      doubler.writable instanceof WritableStream,
      doubler.constructor === TransformStream,
      doubler.constructor.name,
    ];
  },
  async () => {
    const observed = new Promise((resolve) =>
      new PerformanceObserver((list) => resolve(list.getEntries())).observe({ type: 'measure' }),
    );
    performance.mark('a', { startTime: 1 });
    performance.mark('b', { startTime: 4, detail: { c: 1 } });
    performance.measure('a to b', 'a', 'b');
    const marks = performance.getEntriesByType('mark').map((mark) => mark.toJSON());
    performance.clearMarks();
    return [
      marks,
      (await observed)[0].duration,
      attempt(() => performance.measure('c', 'a')),
      typeof performance.now(),
    ];
  },
  async () => {
    const add = bytes('0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b');
    const { instance } = await WebAssembly.instantiate(add);
    return [
      instance.exports.add(1, 2),
      (await WebAssembly.instantiate(await WebAssembly.compile(add))).exports.add(3, 4),
    ];
  },
  () => [new Intl.NumberFormat('de').format(1234.5), new Function('a', 'return a + 1')(1)],
];
