import { expect, onTestFinished, test } from 'vitest';
import { mountAliases } from '../../../../host/common/paths/mounts.ts';

test('on macOS a file has a second path, through the data volume', () => {
  const { platform } = process;
  Object.defineProperty(process, 'platform', { value: 'darwin' });
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }));
  expect(mountAliases('/Users/a', 'path')).toEqual(['/System/Volumes/Data/Users/a']);
  expect(mountAliases('/System/Volumes/Data/Users/a', 'path')).toEqual(['/Users/a']);
});
