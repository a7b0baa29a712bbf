import { expect, test, vi } from 'vitest';
import { terminalLogger } from '../../../host/cli/logger.ts';
import { Log } from '../../../host/common/logger.ts';

const circle = new Error('round');
circle.cause = circle;

test.for([
  ['debug', { origin: 'plugin' }, 'a\nplugward: b\x1b', '[p] a\n[p] plugward: b\\u001b\n'],
  ['info', {}, 'Started', ''],
  ['warn', {}, 'Left out', 'plugward: Left out\n'],
  ['error', { err: new Error('a', { cause: new Error('b') }) }, 'Failed', 'plugward: Failed: a: b\n'],
  ['error', { err: circle }, 'Failed', `plugward: Failed${': round'.repeat(6)}\n`],
  ['warn', { code: 'ERR_SECURITY' }, 'Refused', ''],
  ['error', { err: new Error('Stopped') }, 'Stopped', ''],
])('what the terminal shows of a record: %#', ([level, fields, message, shown]) => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  new Log(terminalLogger()).child({ plugin: 'p' }).write(level, fields, message);
  const printed = write.mock.calls.map(([text]) => text).join('');
  write.mockRestore();
  expect(printed).toBe(shown);
});
