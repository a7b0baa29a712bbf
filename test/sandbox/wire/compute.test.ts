import { expect, test } from 'vitest';
import { pack, unpack } from '../../../sandbox/wire/compute.ts';
import { loadCode, testHost } from '../../support.ts';

const read = (request) => unpack(request, { bytes: (...view) => Buffer.from(...view), key: (data) => data });

test('every view arrives aligned', () => {
  const views = read(pack([Buffer.from('a'), Buffer.from('bcd'), Buffer.of(), Buffer.from('e')], () => undefined));
  expect(views.map((view) => [view.byteOffset % 8, view.toString()])).toEqual([
    [0, 'a'],
    [0, 'bcd'],
    [0, ''],
    [0, 'e'],
  ]);
});

test('a guest cannot hand unaligned bytes to native code', () => {
  const at = (offset) => read({ text: `${JSON.stringify(['view', offset, 3])}\n`, bytes: new ArrayBuffer(16) });
  for (const offset of [1, 4, 0.5, '1', [1]]) expect(() => at(offset)).toThrow('not aligned');
  expect(at(8)).toHaveLength(3);
});

test('a plugin decodes an odd number of unaligned bytes as UTF-16', async () => {
  const code = `export const decode = (length) => Buffer.alloc(length + 1, 97).subarray(1).toString('utf16le');`;
  const plugin = await loadCode(await testHost(), code);
  for (const length of [2009, 20_009]) expect(await plugin.call('decode', length)).toBe('\u6161'.repeat(length >> 1));
});
