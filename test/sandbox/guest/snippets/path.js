import { posix, win32 } from 'node:path';
import { each, pairs } from './helpers.js';

const POSIX = ['', '.', '..', '/', '//a', '/a/b/', 'a/../..', '/a/.b', 'a.b.c', '/a/b.c/', './a', 'a.', '/a.b'];
const WINDOWS = [
  ...POSIX,
  'C:',
  'C:a',
  'C:\\',
  'c:\\A\\b.txt',
  'C:/a/../b\\',
  '\\a',
  '\\\\host\\share',
  '\\\\host\\share\\a\\b',
  '\\\\?\\C:\\a',
];
const UNARY = ['normalize', 'isAbsolute', 'dirname', 'basename', 'extname', 'parse'];
const ABSOLUTE = ['C:\\', 'C:\\a\\b', 'c:\\A\\c', 'D:\\a', '\\\\host\\share\\a'];
const PARTS = [{ dir: 'a', base: 'b' }, { root: '/', name: 'a', ext: 'b' }, { name: 'a', ext: '.b' }, {}, null];

export default [
  () => each(pairs(UNARY, [...POSIX, 1]), ([name, path]) => posix[name](path)),
  () => each(pairs(POSIX), ([a, b]) => [posix.join(a, b), posix.resolve('/x', a, b), posix.relative(`/${a}`, `/${b}`)]),
  () => each(pairs(UNARY, [...WINDOWS, 1]), ([name, path]) => win32[name](path)),
  () =>
    each(
      pairs(
        WINDOWS.filter((path) => !path.includes('?')),
        ['', 'a', '..\\b', '/c/'],
      ),
      ([a, b]) => [win32.join(a, b), win32.resolve('C:\\x', a, b)],
    ),
  () => each(pairs(ABSOLUTE), ([a, b]) => [win32.relative(a, b), win32.toNamespacedPath(a)]),
  () => each(PARTS, (parts) => [posix.format(parts), win32.format(parts)]),
  () => [
    posix.basename('/a/b.js', '.js'),
    win32.basename('a\\b.js', '.js'),
    posix.win32 === win32,
    win32.posix === posix,
  ],
  () => each(['a/../C:/b', 'a/../C:b', 'C:a'], win32.normalize),
  () =>
    each(pairs(['a/b.js', 'a\\b.js', '.b.js'], ['**/*.js', '*.js', 'a/?.{js,ts}']), (pair) => [
      posix.matchesGlob(...pair),
      win32.matchesGlob(...pair),
    ]),
];
