import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { missingWall } from '../../../host/runtime/wall-advice.ts';
import { CLI, ROOT, runProgram, tempDir } from '../../support.ts';

/** A system that refuses namespaces, and has no Landlock. */
const REFUSING = '--dev-bind / / --unshare-user --disable-userns --ro-bind /bin/false /usr/bin/setpriv'.split(' ');
const WARNING = /without the second wall.*bubblewrap does not work here \(bwrap: .*namespace.*doctor/g;

describe.runIf(spawnSync('bwrap', [...REFUSING, 'true']).status === 0)('where namespaces are refused', () => {
  const cwd = tempDir({ 'p.js': 'export const main = () => 42' });
  const node = (...args) => runProgram('bwrap', [...REFUSING, process.execPath, ...args], { cwd });
  const app = (code) =>
    node(
      ...['--input-type=module', '-e'],
      `import { createHost } from ${JSON.stringify(join(ROOT, 'dist/host/index.js'))};
      const open = (options) => createHost({ dataDir: 'data', ...options }); ${code}`,
    );

  test("'auto' warns once for the process, and goes on", async () => {
    const { stdout, stderr } = await app(`await open(); const host = await open();
      console.log(host.confinement, await (await host.load('p.js')).call('main'))`);
    expect(stdout).toBe('none 42\n');
    expect(stderr.match(WARNING)).toHaveLength(1);
    expect(stderr).toContain('[PLUGWARD_CONFINEMENT]');
  });

  test("the warning goes to a logger in its place, 'off' has none, and 'required' refuses", async () => {
    const { stdout, stderr } = await app(`await open({ confinement: 'off' });
      await open({ confinement: 'required' }).catch((error) => console.log(error.code, error.message));
      await open({ logger: { debug() {}, info() {}, error() {}, warn: console.log } });`);
    expect(stdout).toMatch(/^ERR_SETUP confinement is 'required'.*bwrap: /);
    expect(stdout.match(WARNING)).toHaveLength(1);
    expect(stderr).toBe('');
  });

  test('the command line warns when it runs a plugin, and doctor reports it', async () => {
    const cli = (...args) => node(CLI, '--data-dir', 'data', ...args);
    const { stdout, stderr } = await cli('run', 'p.js');
    expect([stdout, stderr.match(WARNING).length]).toEqual(['42\n', 1]);
    expect((await cli('list')).stderr).toBe('');
    const report = JSON.parse((await cli('doctor', '--json')).stdout);
    expect(report).toMatchObject({ ok: true, confinement: 'none', seccomp: false });
    expect(report.checks[1]).toMatchObject({ name: 'second wall', status: 'warning', remedy: expect.any(String) });
  });
});

test.for([
  [{}, {}, 'Install the package "bubblewrap".'],
  [{ bubblewrap: 'denied' }, { appArmorRestricts: true }, 'Give bwrap an AppArmor profile'],
  [{ bubblewrap: 'denied' }, { isContainer: true }, 'an image with util-linux 2.41'],
  [{}, { platform: 'darwin' }, "confinement: 'off'"],
])('the remedy for %o on %o', ([refusals, system, remedy]) => {
  expect(missingWall(refusals, { platform: 'linux', ...system }).remedy).toContain(remedy);
});
