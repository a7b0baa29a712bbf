import { chmodSync, cpSync, existsSync, readdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { noPrivateRuntime } from '../../../host/runtime/systems.ts';
import { ROOT, runProgram, tempDir } from '../../support.ts';

const REAL_ADDON = realpathSync(join(ROOT, 'node_modules/isolated-vm'));
const ABI = process.versions.modules;
const ADDON = 'plugward/node_modules/isolated-vm';
const shipped = (abi) => ({
  [`${ADDON}/prebuilds/${process.platform}-${process.arch}/isolated-vm.abi${abi}.node`]: '',
});
const compiled = (abi) => ({
  [`${ADDON}/build/Release/isolated_vm.node`]: '',
  [`${ADDON}/build/config.gypi`]: `# Generated\n{ "variables": { "node_module_version": ${abi} } }`,
});

/** Lays out what the registry would give, from this checkout. */
const NPM = `#!/bin/sh
if [ "$1" = view ]; then echo '["24.0.0", "${process.versions.node}", "99.0.0"]'; exit; fi
mkdir -p node_modules/node/bin
echo '{ "version": "${process.versions.node}" }' > node_modules/node/package.json
ln -s '${process.execPath}' node_modules/node/bin/node
ln -s '${REAL_ADDON}' node_modules/isolated-vm`;

/** A copy of the built package, whose own isolated-vm loads in a plain Node but not in a sandbox process. */
function installation(files, { cache = tempDir(), npm = NPM } = {}) {
  const folder = tempDir({
    'bin/npm': npm,
    'plugin.js': 'export const main = () => 42',
    [`${ADDON}/package.json`]: '{ "version": "7.0.2" }',
    [`${ADDON}/index.js`]: `if (process.permission) throw new Error('not in a sandbox'); module.exports = require('${REAL_ADDON}');`,
    ...files,
  });
  const root = join(folder, 'plugward');
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(root, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  for (const path of [folder, cache, join(folder, 'bin/npm')]) chmodSync(path, 0o777);
  const env = { PATH: `${join(folder, 'bin')}:${process.env.PATH}`, XDG_CACHE_HOME: cache };
  const node = (...args) => runProgram(process.execPath, args, { cwd: folder, env });
  const script = async (code) => {
    const { stdout, stderr } = await node('--input-type=module', '-e', code);
    return (stdout + stderr).trim();
  };
  const cli = (...args) => node(join(root, 'dist/host/cli/main.js'), '--data-dir', join(folder, 'data'), ...args);
  return {
    root,
    cache,
    cli,
    script,
    picked: () =>
      script(
        `import { findRuntime } from './plugward/dist/host/runtime/locate.js'; console.log(findRuntime()?.isolatedVm)`,
      ),
    setUpReadOnly() {
      chmodSync(root, 0o555);
      onTestFinished(() => chmodSync(root, 0o755));
      // Modes do not bind root.
      return script(`import { setUpRuntime } from './plugward/dist/host/runtime/setup.js';
        if (process.getuid() === 0) process.setuid(65534);
        console.log(await setUpRuntime().then(({ installed }) => installed, (error) => error.message));`);
    },
  };
}

test.for([
  [{ platform: 'linux', arch: 'x64', libc: '2.34' }, /^undefined$/],
  [{ platform: 'darwin', arch: 'arm64' }, /^undefined$/],
  [{ platform: 'linux', arch: 'x64', libc: '2.31' }, /needs glibc 2.34, and this system has 2.31/],
  [{ platform: 'linux', arch: 'arm64', libc: 'musl' }, /has musl.*node:24-alpine/],
  [{ platform: 'darwin', arch: 'x64' }, /no binary for Intel Macs/],
  [{ platform: 'win32', arch: 'arm64' }, /no binary for Windows on Arm/],
])('setup on %o says %s', ([system, said]) => {
  expect(String(noPrivateRuntime(system))).toMatch(said);
});

describe.runIf(process.platform === 'linux')('the runtime', () => {
  test.for([
    ['one shipped for it', shipped(ABI), true],
    ['one shipped for another Node', shipped(1), false],
    ['one compiled for it', compiled(ABI), true],
    ['one compiled for another Node, which hides the shipped one', { ...compiled(1), ...shipped(ABI) }, false],
  ])("is the application's Node only if isolated-vm has a binary: %s", async ([, files, fits]) => {
    const { root, picked } = installation(files);
    expect(await picked()).toBe(fits ? join(root, 'node_modules/isolated-vm') : 'undefined');
  });

  test.for([
    ['has no binary', shipped(1)],
    ['fails only in a sandbox process', shipped(ABI)],
  ])('where isolated-vm %s, the advice of a load mends it', async ([, files]) => {
    const { cli } = installation(files);
    expect((await cli('run', 'plugin.js')).stderr).toContain('plugward setup');
    expect((await cli('setup')).stdout).toMatch(/^Installed/);
    expect((await cli('run', 'plugin.js')).stdout).toBe('42\n');
    expect((await cli('setup')).stdout).toMatch(/^Nothing to do/);
  });

  test("in the user's cache folder replaces only the runtimes that failed", async () => {
    const first = installation(shipped(ABI));
    const second = installation(shipped(ABI), { cache: first.cache, npm: '#!/bin/sh\nexit 1' });
    expect(await first.setUpReadOnly()).toBe('true');
    expect(existsSync(join(first.root, '.runtime'))).toBe(false);
    expect((await first.cli('run', 'plugin.js')).stdout).toBe('42\n');

    expect(await second.picked()).toBe(join(second.root, 'node_modules/isolated-vm'));
    expect(await second.setUpReadOnly()).toBe('true');
    expect([await first.picked(), await second.picked()]).toEqual([REAL_ADDON, REAL_ADDON]);
  });

  test("in the user's cache folder replaces a broken one in a read-only package", async () => {
    const { root, cli, setUpReadOnly } = installation({
      'plugward/.runtime/node_modules/node/package.json': '{ "version": "24.0.0" }',
      'plugward/.runtime/node_modules/node/bin/node': 'cut short',
    });
    expect((await cli('run', 'plugin.js')).code).not.toBe(0);
    expect(await setUpReadOnly()).toBe('true');
    expect((await cli('run', 'plugin.js')).stdout).toBe('42\n');
    expect(existsSync(join(root, '.runtime'))).toBe(true);
  });

  test('that is old is named by doctor, kept if npm fails, and updated by setup', async () => {
    const { root, cli } = installation({});
    await cli('setup');
    writeFileSync(join(root, '.runtime/node_modules/node/package.json'), '{ "version": "24.0.0" }');
    expect((await cli('doctor')).stdout).toMatch(
      /^warning +runtime +Node 24.0.0 .* is old.*\n +Run "npx plugward setup"/,
    );
    const npm = join(root, '../bin/npm');
    writeFileSync(npm, '#!/bin/sh\nexit 1');
    expect(await cli('setup')).toMatchObject({ code: 0, stderr: expect.stringContaining('did not tell') });
    writeFileSync(npm, NPM);
    expect((await cli('setup')).stdout).toContain(`Updated Node 24.0.0 to ${process.versions.node}`);
    expect((await cli('doctor')).stdout).toMatch(/^ok +runtime/);
  });

  test('is a private one beside Electron, though the Node that runs setup is fit', async () => {
    const { root, cli, script } = installation({ 'plugward/node_modules/electron/package.json': '{}' });
    rmSync(join(root, 'node_modules/isolated-vm'), { recursive: true });
    const inElectron = () =>
      script(`import { requireRuntime } from './plugward/dist/host/runtime/locate.js';
        process.versions.electron = '40.0.0';
        try { console.log(requireRuntime().isolatedVm) } catch (error) { console.log(error.message) }`);
    expect(await inElectron()).toContain('runs on Electron. Run "npx plugward setup --private"');
    expect((await cli('setup')).stdout).toMatch(/^Installed/);
    expect(await inElectron()).toBe(REAL_ADDON);
  });

  test('that does not start is not kept, and setup shows what it said', async () => {
    const { root, cli } = installation({}, { npm: NPM.replace(/\n.*isolated-vm$/, '') });
    const { code, stderr } = await cli('setup');
    expect(code).not.toBe(0);
    expect(stderr).toMatch(/does not start.*not in a sandbox/s);
    expect(stderr).not.toContain('plugward setup');
    expect(readdirSync(root).filter((name) => name.startsWith('.runtime'))).toEqual([]);
  });

  test('that has nowhere to go says who can install it', async () => {
    const { root, cache, setUpReadOnly } = installation({});
    writeFileSync(join(cache, 'plugward'), '');
    expect(await setUpReadOnly()).toContain(`as a user who may write to ${root}.`);
  });

  test('is not taken for missing while the process is out of descriptors', async () => {
    const { root, script } = installation(shipped(ABI));
    const said = await script(`import { closeSync, openSync } from 'node:fs';
      import { execFileSync } from 'node:child_process';
      import { requireRuntime } from './plugward/dist/host/runtime/locate.js';
      execFileSync('prlimit', ['--pid', String(process.pid), '--nofile=64']);
      const held = [];
      let code;
      try { for (;;) held.push(openSync('/dev/null')); } catch {}
      try { requireRuntime(); } catch (error) { code = error.code; }
      held.forEach((fd) => closeSync(fd));
      console.log(code, requireRuntime().isolatedVm);`);
    expect(said).toBe(`EMFILE ${join(root, 'node_modules/isolated-vm')}`);
  });
});
