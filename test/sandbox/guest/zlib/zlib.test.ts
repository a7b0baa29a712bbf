import { sameAsNode } from '../parity.ts';

sameAsNode({
  'the same bytes in each format and at each level': ({ zlib, crypto }) => {
    const text = Array.from({ length: 5000 }, (_, n) => `row ${(n * n) % 977}`).join();
    return ['deflateSync', 'deflateRawSync', 'gzipSync'].flatMap((name) =>
      [undefined, { level: 1 }, { level: 9, memLevel: 9 }, { strategy: 3 }, { windowBits: 10 }].map((options) =>
        crypto.hash('md5', zlib[name](text, options)),
      ),
    );
  },

  'round trips, members, padding and dictionaries': ({ zlib }) => {
    const dictionary = Buffer.from('hello world');
    const members = Buffer.concat([zlib.gzipSync('one '), zlib.gzipSync('two'), Buffer.alloc(5)]);
    return [
      zlib.gunzipSync(members),
      zlib.unzipSync(members),
      zlib.unzipSync(zlib.deflateSync('')),
      zlib.inflateSync(Buffer.concat([zlib.deflateSync('x'), Buffer.from('rest')])),
      zlib.inflateSync(zlib.deflateSync('hello world!', { dictionary }), { dictionary }),
      zlib.inflateRawSync(zlib.deflateRawSync('hello world!', { dictionary }), { dictionary }),
      zlib.inflateSync(zlib.deflateSync('cut short').subarray(0, 8), { finishFlush: zlib.constants.Z_SYNC_FLUSH }),
      zlib.inflateSync(zlib.deflateSync(new ArrayBuffer(100_000))).length,
      [zlib.crc32('hello'), zlib.crc32(Buffer.from('world'), 907060870)],
    ];
  },

  'Brotli and Zstd, whole and as streams': ({ zlib, crypto, each, failure }) =>
    each(['Brotli', 'Zstd'], async (name) => {
      const text = Array.from({ length: 5000 }, (_, n) => `row ${(n * n) % 977}`).join();
      const [compress, decompress] = ['Compress', 'Decompress'].map((way) => zlib[`${name.toLowerCase()}${way}Sync`]);
      const streamed = zlib[`create${name}Compress`]().end(text).pipe(zlib[`create${name}Decompress`]());
      return [
        crypto.hash('md5', compress(text)),
        `${decompress(compress(text))}` === text,
        `${Buffer.concat(await streamed.toArray())}` === text,
        await failure(() => decompress('not compressed at all')),
      ];
    }),

  'bad data': ({ zlib, each, failure }) =>
    each(
      [
        () => zlib.gunzipSync('not gzip'),
        () => zlib.inflateSync(Buffer.alloc(0)),
        () => zlib.gunzipSync(zlib.gzipSync('cut short').subarray(0, 15)),
        () => zlib.gunzipSync(zlib.gzipSync('checksum').fill(0, 20, 24)),
        () => zlib.inflateSync(zlib.deflateSync('a', { dictionary: Buffer.from('a') })),
        () => zlib.inflateSync(zlib.deflateSync(Buffer.alloc(1000)), { maxOutputLength: 10 }),
      ],
      failure,
    ),

  'bad arguments': ({ zlib, each, codeOf }) =>
    each([() => zlib.gzipSync(5), () => zlib.gzipSync('', { level: 10 }), () => zlib.gzip('')], codeOf),

  callbacks: async ({ zlib, util, failure }) => [
    await util.promisify(zlib.gunzip)(await util.promisify(zlib.gzip)('abc', { level: 1 })),
    await failure(() => util.promisify(zlib.inflate)('abc')),
  ],

  'streams through files': async ({ zlib, fs, stream, d, failure }) => {
    const rows = Array.from({ length: 50 }, (_, n) => `${n} `.repeat(9000));
    await stream.promises.pipeline(stream.Readable.from(rows), zlib.createGzip(), fs.createWriteStream(`${d}/a.gz`));
    const gunzip = fs.createReadStream(`${d}/a.gz`, { highWaterMark: 500 }).pipe(zlib.createGunzip());
    const text = Buffer.concat(await gunzip.toArray()).toString();
    const cut = fs.readFileSync(`${d}/a.gz`).subarray(0, 100);
    return [
      text === rows.join(''),
      gunzip instanceof zlib.Gunzip,
      await failure(() => zlib.createGunzip().end(cut).toArray()),
    ];
  },

  'a flush gives all that was written': async ({ zlib }) => {
    const deflate = zlib.createDeflateRaw();
    deflate.write('so far');
    await new Promise((resolve) => deflate.flush(zlib.constants.Z_SYNC_FLUSH, resolve));
    return deflate.read();
  },

  'inflating waits for the reader': async ({ zlib }) => {
    const inflate = zlib.createInflate().end(zlib.deflateSync(Buffer.alloc(4_000_000)));
    await new Promise((resolve) => inflate.once('readable', resolve));
    const held = inflate.readableLength;
    return [held < 200_000, Buffer.concat(await inflate.toArray()).length];
  },
});
