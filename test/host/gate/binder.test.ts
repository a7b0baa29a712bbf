import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Binder } from '../../../host/gate/binder.ts';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { tempDir } from '../../support.ts';

test('very many paths are made real over several turns of the event loop', async () => {
  const appBase = tempDir({ 'real/file': '' });
  symlinkSync('real', join(appBase, 'link'));
  const inFolder = (folder) => ({ fileIO: { read: Array.from({ length: 5000 }, (_, index) => `${folder}/${index}`) } });
  // Each path takes a tenth of a millisecond, whatever the machine.
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => ++now / 10);
  onTestFinished(() => clock.mockRestore());
  let turned = false;
  setImmediate(() => {
    turned = true;
  });
  const bound = await new Binder({ appBase }).bind(PermissionSet.from(inFolder('link')), 'check');
  expect(turned).toBe(true);
  expect(bound.equals(inFolder(join(appBase, 'real')))).toBe(true);
});
