import { sameAsNode } from '../parity.ts';

sameAsNode({
  'text and bytes in every encoding': ({ fs, d }) => {
    fs.writeFileSync(`${d}/a`, '\ufeffżółw 🐢');
    fs.appendFileSync(`${d}/a`, 'ff00', 'hex');
    fs.appendFileSync(Buffer.from(`${d}/a`), new Uint16Array([1, 2, 3]).subarray(1));
    return [undefined, 'utf8', 'latin1', 'base64', 'hex', { encoding: 'utf-8' }].map((how) =>
      fs.readFileSync(`${d}/a`, how),
    );
  },

  'what each flag does to a file that is there, and to one that is not': ({ fs, d, each, failure }) =>
    each(['r', 'r+', 'rs+', 'w', 'wx', 'w+', 'wx+', 'a', 'ax', 'a+', 'as', 2 | 64, 1 | 512], async (flag) => {
      fs.writeFileSync(`${d}/old`, 'abcdef');
      fs.rmSync(`${d}/new`, { force: true });
      return each([`${d}/old`, `${d}/new`], (path) =>
        failure(() => {
          const fd = fs.openSync(path, flag);
          try {
            fs.writeSync(fd, 'XY');
          } finally {
            fs.closeSync(fd);
          }
          return fs.readFileSync(path, 'utf8');
        }),
      );
    }),

  'errors of the system': ({ fs, d, each, failure }) => {
    fs.mkdirSync(`${d}/dir/sub`, { recursive: true });
    fs.writeFileSync(`${d}/file`, 'x');
    return each(
      [
        () => fs.readFileSync(`${d}/none`),
        () => fs.readFileSync(''),
        () => fs.readFileSync(`${d}/dir`),
        () => fs.readFileSync(`${d}/file/x`),
        () => fs.readFileSync(`${d}/file/`),
        () => fs.readFileSync(`${d}/${'n'.repeat(300)}`),
        () => fs.writeFileSync(`${d}/none/x`, ''),
        () => fs.writeFileSync(`${d}/dir`, ''),
        () => fs.statSync(`${d}/none`),
        () => fs.lstatSync(`${d}/none`),
        () => fs.statSync(`${d}/none`, { throwIfNoEntry: false }),
        () => fs.accessSync(`${d}/none`),
        () => fs.accessSync(`${d}/file`, fs.constants.X_OK),
        () => fs.accessSync(`${d}/file`, fs.constants.R_OK | fs.constants.W_OK),
        () => fs.readdirSync(`${d}/none`),
        () => fs.readdirSync(`${d}/file`),
        () => fs.mkdirSync(`${d}/dir`),
        () => fs.mkdirSync(`${d}/none/x`),
        () => fs.mkdirSync(`${d}/file`, { recursive: true }),
        () => fs.mkdirSync(`${d}/file/x/y`, { recursive: true }),
        () => fs.rmdirSync(`${d}/dir`),
        () => fs.rmdirSync(`${d}/file`),
        () => fs.unlinkSync(`${d}/dir`),
        () => fs.unlinkSync(`${d}/none`),
        () => fs.rmSync(`${d}/none`),
        () => fs.renameSync(`${d}/none`, `${d}/other`),
        () => fs.renameSync(`${d}/file`, `${d}/dir`),
        () => fs.copyFileSync(`${d}/none`, `${d}/other`),
        () => fs.copyFileSync(`${d}/file`, `${d}/file`, fs.constants.COPYFILE_EXCL),
        () => fs.readlinkSync(`${d}/file`),
        () => fs.realpathSync.native(`${d}/none`),
        () => fs.chmodSync(`${d}/none`, 0o600),
        () => fs.truncateSync(`${d}/none`),
        () => fs.closeSync(9999),
        () => fs.fstatSync(9999),
        () => fs.readSync(9999, Buffer.alloc(1)),
      ],
      failure,
    );
  },

  'errors in arguments': ({ fs, fsp, d, each, codeOf }) =>
    each(
      [
        () => fs.readFileSync(),
        () => fs.readFileSync({}),
        () => fs.readFileSync('a\0b'),
        () => fs.readFileSync(`${d}/a`, 'klingon'),
        () => fs.readFileSync(new URL('https://example.com/a')),
        () => fs.writeFileSync(`${d}/a`, 5),
        () => fs.openSync(`${d}/a`, 'q'),
        () => fs.mkdirSync(`${d}/a`, 'rwx'),
        () => fs.readFile(`${d}/a`),
        () => fs.stat(5, () => {}),
        () => fs.closeSync('3'),
        () => fs.rmSync(d),
        () => fs.cpSync(d, `${d}-copy`),
        () => fs.cpSync(d, `${d}/inside`, { recursive: true }),
        () => fsp.readFile(`${d}/a`, { signal: AbortSignal.abort() }),
        () => [fs.existsSync(), fs.existsSync('a\0'), fs.existsSync(`${d}/a`), fs.existsSync(d)],
      ],
      codeOf,
    ),

  'stats, modes and times': ({ fs, d }) => {
    fs.writeFileSync(`${d}/a`, 'abc', { mode: 0o600 });
    const before = fs.statSync(`${d}/a`).mode;
    fs.chmodSync(`${d}/a`, '640');
    fs.utimesSync(`${d}/a`, 1000.5, new Date(2_000_000));
    const stats = fs.statSync(`${d}/a`);
    const big = fs.lstatSync(`${d}/a`, { bigint: true });
    const kinds = [
      stats.isFile(),
      stats.isDirectory(),
      stats.isSymbolicLink(),
      big.isFile(),
      stats instanceof fs.Stats,
    ];
    return [before, stats.mode, stats.size, stats.atimeMs, stats.mtime, big.size, big.mtimeNs, kinds];
  },

  'folders: make, list, copy, move and remove': async ({ fs, fsp, d }) => {
    const made = [`${d}/a/b/c`, `${d}/a/b`, `${d}/a/z/`].map(
      (path) => fs.mkdirSync(path, { recursive: true })?.split(d)[1],
    );
    for (const name of ['B', 'é', 'b/x.txt', 'b/c/y.tmp']) fs.writeFileSync(`${d}/a/${name}`, name);
    fs.cpSync(`${d}/a`, `${d}/copy`, { recursive: true });
    await fsp.cp(`${d}/a`, `${d}/some`, { recursive: true, filter: async (path) => !path.endsWith('.tmp') });
    fs.cpSync(`${d}/a/B`, `${d}/deep/er/B`);
    fs.renameSync(`${d}/copy/b`, `${d}/moved`);
    fs.rmSync(`${d}/a`, { recursive: true });
    const opened = [];
    for await (const entry of await fsp.opendir(`${d}/some`))
      opened.push([entry.name, entry.parentPath, entry.isFile()]);
    return [
      made,
      fs.readdirSync(`${d}/copy`),
      fs.readdirSync(`${d}/copy`, 'buffer'),
      fs.readdirSync(d, { recursive: true }).sort(),
      fs
        .readdirSync(d, { withFileTypes: true })
        .map((entry) => [entry.name, entry.isDirectory(), entry instanceof fs.Dirent]),
      opened.sort(),
      fs.readFileSync(`${d}/moved/c/y.tmp`, 'utf8'),
      fs.mkdtempSync(`${d}/t-`).replace(/\w{6}$/, '*'),
    ];
  },

  'copying onto a longer file, and onto itself': ({ fs, d }) => {
    fs.writeFileSync(`${d}/a`, 'short', { mode: 0o700 });
    fs.writeFileSync(`${d}/b`, 'much longer');
    fs.copyFileSync(`${d}/a`, `${d}/b`);
    fs.copyFileSync(`${d}/a`, `${d}/a`);
    return ['a', 'b'].map((name) => [fs.readFileSync(`${d}/${name}`, 'utf8'), fs.statSync(`${d}/${name}`).mode]);
  },

  'temporary folders that remove themselves': async ({ fs, fsp, d }) => {
    const [first, second] = [fs.mkdtempDisposableSync(`${d}/a`), await fsp.mkdtempDisposable(`${d}/b`)];
    fs.writeFileSync(`${first.path}/file`, '');
    const before = fs.readdirSync(d).length;
    first[Symbol.dispose]();
    await second.remove();
    return [before, fs.readdirSync(d)];
  },

  descriptors: ({ fs, d }) => {
    const fd = fs.openSync(`${d}/a`, 'w+');
    const buffer = Buffer.alloc(8, '.');
    const results = [
      fs.writeSync(fd, Buffer.from('0123456789'), 2, 6),
      fs.writeSync(fd, 'é', 1, 'latin1'),
      fs.writeSync(fd, Buffer.from('xyz'), { offset: 1, position: 8 }),
      fs.writevSync(fd, [Buffer.from('a'), Buffer.from('b')]),
      fs.readSync(fd, buffer, 1, 3, 0),
      fs.readSync(fd, buffer, { offset: 5, position: 8n }),
      fs.readvSync(fd, [Buffer.alloc(4), Buffer.alloc(40)], 0),
      fs.readFileSync(fd),
      fs.ftruncateSync(fd, 4),
      fs.fsyncSync(fd),
      fs.fstatSync(fd).size,
      fs.closeSync(fd),
    ];
    return [results, buffer, fs.readFileSync(`${d}/a`), fd > 2];
  },

  'callbacks and promisify': async ({ fs, util, d }) => {
    const called = (name, ...args) => new Promise((resolve) => fs[name](...args, (...results) => resolve(results)));
    const fd = await util.promisify(fs.open)(`${d}/a`, 'w+');
    return [
      await called('write', fd, 'hello'),
      await called('read', fd, Buffer.alloc(3), 0, 3, 1),
      await util.promisify(fs.read)(fd, Buffer.alloc(2), 0, 2, 0),
      await util.promisify(fs.write)(fd, Buffer.from('!')),
      await called('close', fd),
      await called('readFile', `${d}/a`, 'utf8'),
      await called('writeFile', `${d}/b`, 'b', { flush: true }),
      await called('readdir', d),
      await called('exists', `${d}/a`),
      await util.promisify(fs.exists)(`${d}/none`),
      (await called('readFile', `${d}/none`)).map((error) => error.code),
    ];
  },

  'FileHandle and chunked writes': async ({ fs, fsp, stream, d, codeOf }) => {
    await fsp.writeFile(`${d}/a`, stream.Readable.from(['one\n', Buffer.from('two\n')]));
    await fsp.appendFile(`${d}/a`, ['three\n']);
    const file = await fsp.open(`${d}/a`, 'r+');
    const results = [await file.read(Buffer.alloc(4), 0, 4), await file.write('TWO'), await file.readFile('utf8')];
    await file.truncate(8);
    results.push((await file.stat()).size, (await file.read({ position: 0 })).bytesRead);
    await file.close();
    await file.close();
    for await (const line of (await fsp.open(`${d}/a`)).readLines()) results.push(line);
    return [results, file.fd, await codeOf(() => file.stat()), fs.promises.readFile === fsp.readFile];
  },

  'streams, their ranges and their events': async ({ fs, stream, d, failure }) => {
    const events = [];
    const watch = (emitter) => {
      for (const name of ['open', 'ready', 'finish', 'end', 'close']) emitter.on(name, () => events.push(name));
      return emitter;
    };
    const closed = (emitter) => new Promise((resolve) => emitter.on('close', resolve));
    const writer = watch(fs.createWriteStream(`${d}/a`));
    for (let line = 0; line < 6000; line++) writer.write(`line é ${line}\n`);
    await closed(writer.end());
    const reader = watch(fs.createReadStream(`${d}/a`, { start: 5, end: 30, highWaterMark: 7, encoding: 'utf8' }));
    const chunks = [];
    await closed(reader.on('data', (chunk) => chunks.push(chunk)));
    await stream.promises.pipeline(fs.createReadStream(`${d}/a`), new fs.WriteStream(`${d}/b`));
    await closed(fs.createWriteStream(`${d}/a`, { flags: 'r+', start: 2 }).end('NE'));
    return [
      events,
      chunks,
      [writer.bytesWritten, reader.bytesRead, reader.path, reader instanceof fs.ReadStream, reader.pending],
      fs.statSync(`${d}/b`).size,
      fs.readFileSync(`${d}/a`, 'utf8').slice(0, 12),
      await failure(() => fs.createReadStream(`${d}/none`).toArray()),
    ];
  },

  'a stream subclassed in the old way, as graceful-fs does': async ({ fs, d }) => {
    function Patient(...args) {
      fs.ReadStream.apply(this, args);
    }
    Patient.prototype = Object.create(fs.ReadStream.prototype);
    fs.writeFileSync(`${d}/a`, 'abc');
    return new Patient(`${d}/a`).toArray();
  },
});
