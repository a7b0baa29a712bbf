import { sameAsNode } from '../parity.ts';

sameAsNode({
  'glob in its three forms': async ({ fs, fsp, util, d, each }) => {
    fs.mkdirSync(`${d}/a/b/.c`, { recursive: true });
    for (const name of ['x.js', '.y.js', 'a/z.ts', 'a/b/w.js', 'a/b/.c/v.js']) fs.writeFileSync(`${d}/${name}`, '');
    const cwd = d;
    const patterns = [
      '*',
      '**',
      '**/*.js',
      'a/**',
      '*/',
      '**/',
      '.*',
      './a/*',
      '**/.c/*',
      '**/*.{js,ts}',
      'a/b',
      'none/*',
    ];
    return [
      await each([...patterns, 'a/../*.js', '+(x|q).js', ['*.js', 'x.*']], (each) => fs.globSync(each, { cwd }).sort()),
      fs.globSync('**/*.js', { cwd, exclude: ['a/b/**'] }),
      fs.globSync('**/*.js', { cwd, exclude: (name) => name === 'b' }),
      fs
        .globSync('a/*', { cwd, withFileTypes: true })
        .map((entry) => [entry.name, entry.parentPath, entry.isFile()])
        .sort(),
      await util.promisify(fs.glob)(`${d}/*.js`),
      await Array.fromAsync(fsp.glob(`${d}/**/*.ts`)),
    ];
  },

  'watching in its three forms': async ({ fs, fsp, d }) => {
    const soon = (name) => setTimeout(() => fs.writeFileSync(`${d}/${name}`, name), 30);
    const seen = [];
    soon('a');
    for await (const change of fsp.watch(d)) if (seen.push(change)) break;
    soon('a');
    const watcher = fs.watch(`${d}/a`, 'buffer');
    seen.push(await new Promise((done) => watcher.once('change', (...change) => done(change))));
    await new Promise((done) => watcher.once('close', done).close());
    await new Promise((done) =>
      fs.watchFile(`${d}/b`, { interval: 5 }, (now, before) => {
        if (now.ino === 0) soon('b');
        else done(seen.push(now.isFile(), before.ino));
      }),
    );
    fs.unwatchFile(`${d}/b`);
    return seen;
  },

  'a removal or move that is meant for a folder spares a file': ({ fs, d, each, codeOf }) =>
    each(
      [
        () => fs.rmdirSync(`${d}/file`, { recursive: true }),
        () => fs.rmdirSync(`${d}/full`, { recursive: true }),
        () => fs.rmdirSync(`${d}/full`, { recursive: 'false' }),
        () => fs.rmSync(`${d}/full`, { recursive: 'false' }),
        () => fs.rmdirSync(`${d}/empty/.`),
        () => fs.unlinkSync(`${d}/file/`),
        () => fs.renameSync(`${d}/file/`, `${d}/moved`),
        () => fs.renameSync(`${d}/file`, `${d}/moved/`),
        () => fs.renameSync(`${d}/full/.`, `${d}/moved`),
        () => fs.cpSync(`${d}/full`, `${d}/moved`, { recursive: 'false' }),
      ],
      async (work) => {
        for (const name of ['full/sub', 'empty']) fs.mkdirSync(`${d}/${name}`, { recursive: true });
        fs.writeFileSync(`${d}/file`, '');
        return [await codeOf(work), fs.readdirSync(d)];
      },
    ),

  'a stream with its own fs leaves the disk alone': async ({ fs, d }) => {
    const written = [];
    const own = {
      open: (_path, _flags, _mode, done) => done(null, 7),
      write: (_fd, bytes, offset, _length, _at, done) => done(null, written.push(bytes[offset]) && 1, bytes),
      close: (_fd, done) => done(null),
    };
    await new Promise((done) => fs.createWriteStream(`${d}/a`, { fs: own }).end('abc').on('close', done));
    return [written, fs.readdirSync(d)];
  },

  'a FileHandle tells when it closes, and an aborted signal reaches the callback': async ({ fs, fsp, d }) => {
    const seen = [];
    await (await fsp.open(`${d}/a`, 'w')).on('close', () => seen.push('close')).close();
    await new Promise((done) =>
      fs.readFile(`${d}/a`, { signal: AbortSignal.abort() }, ({ code }) => done(seen.push(code))),
    );
    return seen;
  },
});
