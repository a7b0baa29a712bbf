import { expect, onTestFinished, test, vi } from 'vitest';
import { whenNotBusy } from '../../../host/common/busy-file.ts';

test.for([
  ['win32', 'EPERM', 'done'],
  ['win32', 'ENOSPC', 'ENOSPC'],
  ['linux', 'EPERM', 'EPERM'],
])('on %s, work that first fails with %s gives %s', async ([system, code, outcome]) => {
  const { platform } = process;
  Object.defineProperty(process, 'platform', { value: system });
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }));
  const work = vi.fn().mockRejectedValueOnce({ code }).mockResolvedValue('done');
  expect(await whenNotBusy(work).catch((error) => error.code)).toBe(outcome);
});
