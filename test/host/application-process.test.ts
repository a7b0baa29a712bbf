import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { CLI, ROOT, runProgram, tempDir } from '../support.ts';
import { publish } from './install/fixtures.ts';
import { certify } from './packages/certificates.ts';

const built = (path) => JSON.stringify(pathToFileURL(join(ROOT, 'dist/host', path)));
const root = certify('Root', { ca: true });
const acme = certify('Acme', { issuer: root });
const signed = await publish('1.0.0', {}, { signing: { key: acme.key, certificate: acme.pem } });
const onLinux = test.runIf(process.platform === 'linux');

const application = (code) =>
  tempDir({
    'app.mjs': code,
    'p.js': 'export const main = () => 1;',
    'a.plugin': readFileSync(signed),
    'root.pem': root.pem,
  });

async function outputOf(code, command = 'exec "$0" app.mjs') {
  const { stdout, stderr } = await runProgram('sh', ['-c', command, process.execPath], { cwd: application(code) });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

test('listeners, globals and fs stay as they were, and no signal is listened to meanwhile', async () => {
  const changes = await outputOf(`
    import fs from 'node:fs';
    import { constants } from 'node:os';
    const changes = [];
    process.on('newListener', (name) => name in constants.signals && changes.push('listened to ' + name));
    const owners = { globalThis, process, fs, promises: fs.promises, Reflect, Object, Symbol, Error, Promise,
      objects: Object.prototype, arrays: Array.prototype };
    const read = (owner, key) => { try { return owner[key]; } catch {} };
    const snapshot = () => new Map([
      ...Object.entries(owners).flatMap(([name, owner]) => Reflect.ownKeys(owner)
        .filter((key) => owner !== process || !String(key).startsWith('_'))
        .filter((key) => owner !== fs || !/^[FRWX]_OK$/.test(String(key)))
        .filter((key) => !['localStorage', 'sessionStorage'].includes(key))
        // zod makes two globals of its own when it is imported, and has no switch for that.
        .filter((key) => !['__zod_globalConfig', '__zod_globalRegistry'].includes(key))
        .map((key) => [name + '.' + String(key), read(owner, key)])),
      ...process.eventNames().map((name) => ['on ' + String(name), process.listenerCount(name)]),
    ]);
    // Reading Node's lazy globals makes some more.
    snapshot();
    const before = snapshot();
    const compare = (step) => {
      const after = snapshot();
      for (const key of new Set([...before.keys(), ...after.keys()]))
        if (!Object.is(before.get(key), after.get(key))) changes.push(step + ': ' + key);
    };
    const { createHost, pack } = await import(${built('index.js')});
    compare('import');
    const host = await createHost({ dataDir: 'data', publishers: { roots: ['root.pem'] } });
    await (await host.load('p.js')).call('main');
    compare('load');
    await pack('p.js');
    if (!(await host.installed.install('a.plugin', { yes: true })).publisher) changes.push('no publisher');
    compare('install');
    await host.policy.addSet('Mine', 'Internet');
    compare('policy');
    await host.close();
    compare('close');
    console.log(JSON.stringify(changes));`);
  expect(changes).toEqual([]);
});

test('the X.509 library is loaded for the first certificate, and not before', async () => {
  const loaded = await outputOf(`
    import { createRequire } from 'node:module';
    import { verify } from ${built('index.js')};
    const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((file) => file.includes('asn1-x509'));
    await verify('a.plugin');
    const before = isLoaded();
    await verify('a.plugin', { publishers: { roots: ['root.pem'] } });
    console.log(JSON.stringify([before, isLoaded()]));`);
  expect(loaded).toEqual([false, true]);
});

test('on a Node without Zstandard, such a response stays as it was sent, and plain HTTP loads no TLS', async () => {
  const seen = await outputOf(`
    import { once } from 'node:events';
    import { createServer } from 'node:net';
    Object.defineProperty(process.getBuiltinModule('zlib'), 'createZstdDecompress', { value: undefined });
    const { createHost } = await import(${built('index.js')});
    const answer = 'HTTP/1.1 200 OK\\r\\ncontent-encoding: zstd\\r\\ncontent-length: 3\\r\\n\\r\\nraw';
    const server = createServer((socket) => socket.once('data', () => socket.end(answer))).listen(0, '127.0.0.1').unref();
    await once(server, 'listening');
    const url = 'http://127.0.0.1:' + server.address().port + '/';
    await using host = await createHost({ dataDir: 'data', spareProcesses: 0 });
    const body = await host.run('return (await fetch(url)).text()', { globals: { url }, grant: { web: { connect: [url] } } });
    console.log(JSON.stringify([body, process.moduleLoadList.includes('NativeModule tls')]));`);
  expect(seen).toEqual(['raw', false]);
});

test('what failed for want of file descriptors works once there are some', async () => {
  const outcomes = await outputOf(
    `import { closeSync, openSync, readFileSync } from 'node:fs';
    import { createHost, pack, verify } from ${built('index.js')};
    const host = await createHost({ dataDir: 'data', spareProcesses: 0 });
    const [bytes, root] = [readFileSync('a.plugin'), readFileSync('root.pem')];
    const outcomes = [];
    for (const step of [
      async () => (await verify(bytes, { publishers: { roots: [root] } })).signer.publisher.subject,
      () => pack('p.js'),
      () => host.installed.install('a.plugin', { yes: true }),
      () => host.policy.addSet('Mine', 'Internet'),
    ]) {
      const held = [];
      try { for (;;) held.push(openSync('p.js')); } catch {}
      const first = await step().then(() => 'done', () => 'failed');
      held.forEach((fd) => closeSync(fd));
      outcomes.push(first + ', ' + await step().then(() => 'done', String));
    }
    await host.close();
    console.log(JSON.stringify(outcomes));`,
    'ulimit -n 200; exec "$0" app.mjs',
  );
  expect(outcomes).toEqual(Array(4).fill('failed, done'));
});

const childrenOf = (pid) => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
function isRunning(pid) {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

onLinux.each(['its end', 'kill -9'])(
  'the bundler and esbuild outlive Ctrl-C, but not the application: %s',
  async (end) => {
    const cwd = application(`
    import { pack } from ${built('index.js')};
    const bundle = () => pack('p.js').then(() => 'packed', String).then(console.log);
    process.on('SIGINT', bundle);
    process.stdin.resume();
    await bundle();`);
    const app = spawn(process.execPath, ['app.mjs'], { cwd, detached: true });
    try {
      await once(app.stdout, 'data');
      // The bundler, the shell that watches its input, and esbuild.
      const helpers = childrenOf(app.pid).flatMap((pid) => [pid, ...childrenOf(pid)]);
      process.kill(-app.pid, 'SIGINT');
      expect(String(await once(app.stdout, 'data'))).toBe('packed\n');
      expect(helpers.map(isRunning)).toEqual([true, true, true]);
      // As if its main thread were stuck.
      process.kill(Number(helpers[0]), 'SIGSTOP');
      if (end === 'kill -9') app.kill('SIGKILL');
      else app.stdin.end();
      await expect.poll(() => helpers.map(isRunning), { timeout: 5000 }).toEqual([false, false, false]);
    } finally {
      app.kill('SIGKILL');
    }
  },
);

onLinux('where there is no shell, a thread ends a bundler that is stuck', async () => {
  const cwd = application(`
    import { Worker } from 'node:worker_threads';
    new Worker(new URL(${built('bundling/bundler/lifeline.js')}));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10_000);
    process.exit();`);
  const stuck = spawn(process.execPath, ['app.mjs'], { cwd, detached: true });
  stuck.stdin.end();
  expect(await once(stuck, 'exit')).toEqual([null, 'SIGKILL']);
});

test.each([
  ['SIGINT', ['install', 'a.plugin', '--yes']],
  ['SIGTERM', ['policy', 'add-group', 'A', '--all', '--grant', 'Nothing']],
  ['SIGINT', ['trust', 'prompting', 'Internet', 'Disabled']],
  ['SIGHUP', ['pack', 'p.js', '--out', 'data/p.plugin']],
  ['exit', ['install', 'a.plugin', '--yes']],
])('%s in the middle of %j leaves no lock and no draft', async (signal, args) => {
  const cwd = application('');
  const end = signal === 'exit' ? 'process.exit(7)' : `process.kill(process.pid, '${signal}')`;
  writeFileSync(
    join(cwd, 'interrupt.mjs'),
    `import fs from 'node:fs';
    import { syncBuiltinESMExports } from 'node:module';
    const { rename } = fs.promises;
    fs.promises.rename = (from, to) => to.includes('cache') ? rename(from, to) : new Promise((done) => (setTimeout(done, 5000), ${end}));
    syncBuiltinESMExports();`,
  );
  const command = spawn(process.execPath, ['--import', './interrupt.mjs', CLI, '--data-dir', 'data', ...args], { cwd });
  expect(await once(command, 'exit')).toEqual(signal === 'exit' ? [7, null] : [null, signal]);
  const left = readdirSync(join(cwd, 'data'), { recursive: true });
  expect(left.filter((name) => /\.(lock|[\da-f]{10})$/.test(name))).toEqual([]);
});
