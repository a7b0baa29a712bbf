import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { showingOnly } from '../../../host/runtime/confinement.ts';
import { launch } from '../../../host/runtime/launch.ts';
import { findWall } from '../../../host/runtime/probe.ts';
import { seccompFilter } from '../../../host/runtime/seccomp.ts';
import { ROOT, tempDir } from '../../support.ts';

const { wall } = await findWall(undefined);
const hasCompiler = spawnSync('cc', ['--version']).status === 0;
const hasSetpriv = /--seccomp-filter/.test(String(spawnSync('/usr/bin/setpriv', ['--help']).stdout));

describe.runIf(hasCompiler && process.platform === 'linux')('native code', () => {
  const folder = tempDir({ secret: 's' });
  const standIn = { file: join(folder, 'stand-in'), args: [join(folder, 'secret')] };
  beforeAll(
    () => void execFileSync('cc', ['-pthread', '-o', standIn.file, join(ROOT, 'test/fixtures/native-stand-in.c')]),
  );

  async function allowedBehind(wall) {
    const results = await json(launch(showingOnly(wall, [standIn.file], standIn), {}).stdout);
    return Object.keys(results).filter((name) => results[name]);
  }

  test.runIf(wall?.kind === 'bubblewrap')(
    'in bubblewrap is refused by the filter what it could do without',
    async () => {
      expect(await allowedBehind({ ...wall, seccomp: false })).toEqual(
        expect.arrayContaining(['socket', 'unixSocket', 'process', 'write', 'namespace', 'ptrace']),
      );
      // Its parent is bubblewrap's, inside the wall.
      expect(await allowedBehind(wall)).toEqual(['signalParent', 'signalItself', 'thread', 'finished']);
    },
  );

  test.runIf(hasSetpriv)('under Landlock can neither read other files nor signal the application', async () => {
    const landlock = { kind: 'landlock', launcher: '/usr/bin/setpriv', seccomp: true };
    expect(await allowedBehind(landlock)).toEqual(['signalItself', 'thread', 'finished']);
  });
});

/** Runs the filter as the kernel would, for a processor that this machine may not have. */
function verdictOf(filter, data) {
  for (let at = 0, value = 0; ; at += 8) {
    const [code, operand] = [filter.readUInt16LE(at), filter.readUInt32LE(at + 4)];
    if (code === 0x06) return { 2147418112: 'allow', 2147483648: 'kill', 327681: 'EPERM', 327718: 'ENOSYS' }[operand];
    if (code === 0x20) value = data[operand / 4] ?? 0;
    else if (code === 0x54) value = (value & operand) >>> 0;
    else at += 8 * filter[at + (value === operand ? 2 : 3)];
  }
}

const [X64, ARM64, I386] = [0xc000003e, 0xc00000b7, 0x40000003];

test.for([
  ['x64', 'a call by the numbers of i386', I386, 1, 0, 'kill'],
  ['x64', 'a call by the numbers of x32', X64, 0x40000000, 0, 'ENOSYS'],
  ['x64', 'a thread', X64, 56, 0x3d0f00, 'allow'],
  ['x64', 'a thread with a network of its own', X64, 56, 0x403d0f00, 'EPERM'],
  ['x64', 'clone3', X64, 435, 0, 'ENOSYS'],
  ['x64', 'io_uring', X64, 425, 0, 'ENOSYS'],
  ['arm64', 'read', ARM64, 63, 0, 'allow'],
  ['arm64', 'a thread', ARM64, 220, 0x3d0f00, 'allow'],
  ['arm64', 'a process', ARM64, 220, 17, 'EPERM'],
  ['arm64', 'a socket', ARM64, 198, 2, 'ENOSYS'],
  ['arm64', 'ptrace', ARM64, 117, 0, 'ENOSYS'],
  ['arm64', 'unshare', ARM64, 97, 0, 'ENOSYS'],
  ['arm64', 'a signal to itself', ARM64, 129, 77, 'allow'],
  ['arm64', 'a signal to another', ARM64, 129, 78, 'EPERM'],
])('the filter for %s judges %s', ([arch, , interfaceId, number, argument, verdict]) => {
  expect(verdictOf(seccompFilter({ arch, pid: 77 }), [number, interfaceId, 0, 0, argument])).toBe(verdict);
});
