import {
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  unlinkSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { filesCapability } from '../../../../host/capabilities/files/index.ts';
import { descriptorPinning, pinEntry, recheckPinning } from '../../../../host/capabilities/files/pin.ts';
import { PermissionSet } from '../../../../policy/permissions/permission-set.ts';
import { tempDir } from '../../../support.ts';

// The gate checks between `plan` and `act`. These tests stand in that gap, where a race would have to be won.

const REPLACE = { write: true, create: true, truncate: true };
const onLinux = process.platform === 'linux';

function setUp(pinning) {
  const root = tempDir({
    'in/sub/a': 'inside',
    'in/sub/dir/b': 'inside',
    'in/other': 'other',
    'out/a': 'secret',
    'out/dir/b': 'secret',
  });
  const { operations } = filesCapability({ appBase: root, protectedPaths: [] }, pinning);
  const caller = {
    plugin: { folder: root, assets: [], grant: PermissionSet.empty },
    plugins: [],
    limits: { valueMb: 1 },
    stopped: new AbortController().signal,
    isGranted: () => true,
    demand() {},
  };
  const swap = (path, target) => {
    renameSync(join(root, path), join(root, 'aside'));
    symlinkSync(join(root, target), join(root, path));
  };
  const outside = () =>
    readdirSync(join(root, 'out'), { recursive: true }).map((name) => {
      const stats = statSync(join(root, 'out', name));
      return [name, stats.mode, stats.mtimeMs, stats.isFile() && readFileSync(join(root, 'out', name), 'utf8')];
    });
  return { root, swap, outside, plan: (name, ...args) => operations[`fileIO.${name}`].plan(caller, ...args) };
}

describe.each([...(onLinux ? [['descriptors', descriptorPinning]] : []), ['rechecking', recheckPinning]])(
  'with %s',
  (_name, pinning) => {
    const FOLLOWING = [
      ['read', 'in/sub/a', 'text', { read: true }],
      ['write', 'in/sub/a', 'x', REPLACE, 0o666],
      ['truncate', 'in/sub/a', 0],
      ['copy', 'in/sub/a', 'in/copy', false],
      ['copy', 'in/other', 'in/sub/a', false],
      ['stat', 'in/sub/a', true],
      ['chmod', 'in/sub/a', 0o600],
    ];
    const OTHERS = [
      ['write', 'in/sub/new', 'x', REPLACE, 0o666],
      ['list', 'in/sub'],
      ['list', 'in/sub/dir'],
      ['mkdir', 'in/sub/new', false, 0o777],
      ['mkdir', 'in/sub/new/newer', true, 0o777],
      ['rename', 'in/sub/a', 'in/taken'],
      ['rename', 'in/other', 'in/sub/a'],
      ['remove', 'in/sub/a', 'file'],
      ['remove', 'in/sub/dir', 'tree'],
      ['utimes', 'in/sub/a', 1, 1, true],
    ];

    test.each([...FOLLOWING, ...OTHERS])('%s %s fails once a parent has become a link', async (...request) => {
      await (await setUp(pinning).plan(...request)).act();
      const { plan, swap, outside } = setUp(pinning);
      const before = outside();
      const planned = await plan(...request);
      swap('in/sub', 'out');
      await expect(planned.act()).rejects.toMatchObject({ code: expect.stringMatching(/^(ENOENT|EEXIST)$/) });
      expect(outside()).toEqual(before);
    });

    test.each(FOLLOWING)('%s %s fails once the file has become a link', async (...request) => {
      const { plan, swap, outside } = setUp(pinning);
      const before = outside();
      const planned = await plan(...request);
      swap('in/sub/a', 'out/a');
      await expect(planned.act()).rejects.toMatchObject({ code: expect.stringMatching(/^(ELOOP|ENOENT)$/) });
      expect(outside()).toEqual(before);
    });

    test('a link put where a new file was to be creates nothing', async () => {
      const { root, plan } = setUp(pinning);
      const planned = await plan('write', 'in/new', 'x', REPLACE, 0o666);
      symlinkSync(join(root, 'out/new'), join(root, 'in/new'));
      await expect(planned.act()).rejects.toMatchObject({ code: 'ELOOP' });
      expect(existsSync(join(root, 'out/new'))).toBe(false);
    });

    test('removing a tree takes its links and leaves what they lead to', async () => {
      const { root, plan, outside } = setUp(pinning);
      const before = outside();
      symlinkSync(join(root, 'out'), join(root, 'in/sub/dir/link'));
      await (await plan('remove', 'in', 'tree')).act();
      expect(lstatSync(join(root, 'in'), { throwIfNoEntry: false })).toBeUndefined();
      expect(outside()).toEqual(before);
    });
  },
);

test.runIf(onLinux)('a pinned folder stays the same folder through a swap at the last moment', async () => {
  const { root, swap } = setUp(descriptorPinning);
  await pinEntry(descriptorPinning, join(root, 'in/sub/a'), async (entry) => {
    swap('in/sub', 'out');
    unlinkSync(entry);
  });
  expect([existsSync(join(root, 'aside/a')), existsSync(join(root, 'out/a'))]).toEqual([false, true]);
});

test.runIf(onLinux)('no descriptor is left open, whether an operation works or fails', async () => {
  const { root, plan } = setUp(descriptorPinning);
  const before = readdirSync('/proc/self/fd').length;
  for (const path of ['in/other', 'in/other/', 'in/sub', 'in/none', 'in/none/x']) {
    for (const request of [
      ['read', path, 'text', {}],
      ['list', path],
      ['copy', path, 'in/sub', false],
      ['stat', path, true],
    ]) {
      await (await plan(...request)).act().catch((error) => expect(error.message).not.toContain(root));
    }
  }
  expect(readdirSync('/proc/self/fd')).toHaveLength(before);
});
