import buffer from 'node:buffer';
import { StringDecoder } from 'node:string_decoder';
import { attempt, each, pairs } from './helpers.js';

const ENCODINGS = ['utf8', 'UTF-8', 'utf16le', 'ucs2', 'latin1', 'binary', 'ascii', 'hex', 'base64', 'base64url'];
const TEXTS = ['', 'abc', 'héllo €😀', '\ud800x', 'fF0a1', 'aGk=', '-_+/', 'aGk=aGk=', ' a G\nk'];
const BYTES = [
  '',
  '00ff80',
  'e282ac',
  'e282',
  'f09f98',
  'f09f9841',
  'c080',
  'eda080',
  'efbbbf41',
  'fbff3e',
  '3dd800de41',
];
const hex = (text) => Buffer.from(text, 'hex');
const wellFormedFor = ([text, encoding]) => !encoding.startsWith('base64') || !/[^\n -~]/.test(text);

export default [
  () => each(pairs(TEXTS, ENCODINGS).filter(wellFormedFor), ([text, encoding]) => Buffer.from(text, encoding)),
  () => each(pairs(TEXTS, ENCODINGS), ([text, encoding]) => Buffer.byteLength(text, encoding)),
  () => each(pairs(BYTES, ENCODINGS), ([bytes, encoding]) => hex(bytes).toString(encoding)),
  () =>
    each(pairs([-1, 0, 1.5, 9, null]), ([start, end]) => [
      Buffer.from('abc').toString('utf8', start, end),
      Buffer.from('abc').slice(start, end),
    ]),
  () =>
    each([[], [1], [1, 3], ['latin1'], [1, 'utf16le'], [0, 5, 'utf8'], [6], [7], [-1], ['nope']], (args) => {
      const target = Buffer.alloc(6);
      return [target.write('a€😀', ...args), target];
    }),
  () => each([null, 1, {}, [1, 257], { type: 'Buffer', data: [1] }, { length: 2 }], (value) => Buffer.from(value)),
  () => [
    Buffer.from(new Uint16Array([258])),
    Buffer.from(new Uint8Array([1, 2, 3]).buffer, 1, 1),
    Buffer.from(new String('a')),
  ],
  () => [
    Buffer.alloc(5, 'ab'),
    Buffer.alloc(3, '-_8', 'base64url'),
    Buffer.alloc(2, 257),
    Buffer.concat([hex('01'), new Uint8Array([2])], 3),
  ],
  () => each([-1, '1'], (size) => Buffer.alloc(size)),
  () =>
    each(['readUInt8', 'readInt16BE', 'readUInt32LE', 'readDoubleBE', 'readBigUInt64LE'], (read) => [
      hex('fffefdfcfbfaf9f8')[read](0),
      attempt(() => hex('0000000000000000')[read](8)),
    ]),
  () =>
    each(
      [
        [1, 0],
        [1, 1],
        [70000, 0],
      ],
      (args) => Buffer.alloc(2).writeUInt16BE(...args),
    ),
  () =>
    each(['b', 98, 'zz', ''], (value) => [
      Buffer.from('abcb').indexOf(value),
      Buffer.from('abcb').lastIndexOf(value),
      Buffer.from('abcb').includes(value),
    ]),
  () => [
    hex('01').compare(hex('02')),
    hex('01').equals(new Uint8Array([1])),
    hex('01020304').swap16(),
    JSON.stringify(hex('01')),
  ],
  () => [
    Buffer.name,
    Buffer.TYPED_ARRAY_SUPPORT,
    hex('01').map((byte) => byte + 1),
    hex('0102').subarray(1),
    hex('01') instanceof Uint8Array,
    Buffer.isBuffer(new Uint8Array()),
  ],
  () => {
    const whole = Buffer.from('abc');
    whole.slice(1).fill('x');
    return [
      whole,
      whole.utf8Slice(0, 2),
      whole.latin1Write('é', 2),
      whole,
      Buffer.copyBytesFrom(new Uint16Array([1, 2]), 1),
    ];
  },
  () => each([...ENCODINGS, '', 'utf32', null], Buffer.isEncoding),
  () => each(BYTES, (bytes) => [buffer.isUtf8(hex(bytes)), buffer.isAscii(hex(bytes))]),
  () => each(['aGk=', 'aGk', 'a', 'aG k=', 'a=Gk', '-_', '/w==', 'aGk==', ''], atob),
  () => each(['hi', 'ÿ', '€', null], btoa),
  () =>
    each(pairs(BYTES, ENCODINGS), ([bytes, encoding]) => {
      const decoder = new StringDecoder(encoding);
      return [...hex(bytes)].map((byte) => decoder.write(new Uint8Array([byte]))).join('') + decoder.end();
    }),
  () => {
    const decoder = new StringDecoder();
    return [
      decoder.encoding,
      decoder.write(hex('e282')),
      decoder.end(),
      decoder.end(hex('41')),
      decoder.write('text'),
      attempt(() => new StringDecoder('x')),
    ];
  },
  () =>
    each(
      pairs(['readUInt32LE', 'readUint8', 'readDoubleBE', 'readIntLE'], [NaN, 1.5, '1', null, -1, 1, 8]),
      ([name, at]) => Buffer.from('abcdefghi')[name](at, 2),
    ),
  () => each([NaN, 0.5, '0', 2, 0], (at) => Buffer.alloc(4).writeInt32BE(1, at)),
  () =>
    each([1 / 3, 16777217, 1e-46, 3.5e38], (value) => {
      const bytes = Buffer.alloc(4);
      return [bytes.writeFloatLE(value), bytes];
    }),
  () => each([NaN, -1, '2', 2.5], (size) => Buffer.allocUnsafe(size).length),
  () => [
    new Buffer.alloc(2),
    new Buffer.from('a'),
    Buffer.from('abc').slice(-0.5),
    Buffer.alloc(8, 1).readBigUint64LE(),
  ],
  () =>
    each(
      [['ab', 1], ['é', 1, 4, 'latin1'], ['zz', 'hex'], [1, -1], [1, 0, 9], [Buffer.of(1, 2)], [''], [257]],
      (args) => Buffer.alloc(5, 9).fill(...args),
    ),
  () =>
    each(
      pairs(
        ['indexOf', 'lastIndexOf'],
        [['b', 'ucs2'], ['ab', -3], ['ab', -9], ['ab', 9], [98, -9], ['', 2], [{}], ['a', null]],
      ),
      ([name, args]) => Buffer.from('abab\0')[name](...args),
    ),
  () =>
    each([[1], [0, 1, 9], [-1], [0, 9], [9], ['1', 0.5]], (args) => {
      const target = Buffer.alloc(3);
      return [Buffer.from('abc').copy(target, ...args), target];
    }),
  () =>
    each([['0'], [1], [0, 1, 0, 1], [0, 9], [2, 1]], (args) => Buffer.from('ab').compare(Buffer.from('ab'), ...args)),
  () => [
    Buffer.alloc(52).inspect(),
    attempt(() => Buffer.concat(['a'])),
    attempt(() => Buffer.from(new ArrayBuffer(1), 2)),
  ],
];
