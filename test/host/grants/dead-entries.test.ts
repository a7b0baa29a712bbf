import { expect, test } from 'vitest';
import { deadEntriesIn } from '../../../host/grants/dead-entries.ts';
import { PermissionSet } from '../../../policy/index.ts';
import { tempDir } from '../../support.ts';

const appBase = tempDir({ a: '', b: '', 'x,y': '', x: '', y: '', 'cafe\u0301/menu': '', 'th\u00e9': '' });

function problemsOf(kind, entry) {
  const access = kind === 'web' || kind === 'socket' ? 'connect' : 'read';
  return deadEntriesIn(PermissionSet.from({ [kind]: { [access]: [entry] } }), { appBase });
}

test.for([
  ['environment', 'A,B', 'one name'],
  ['environment', 'A B', 'one name'],
  ['environment', 'AWS_*', 'no wildcards'],
  ['environment', 'A=1', 'name alone'],
  ['environment', '$A', 'name alone'],
  ['fileIO', 'a,b', 'one path'],
  ['fileIO', '~/notes', 'name of a folder'],
  ['fileIO', '$HOME/notes', 'name of a folder'],
  ['fileIO', 'file:///notes', 'name of a folder'],
  ['fileIO', 'caf\u00e9/new', 'Unicode form'],
  ['fileIO', 'the\u0301', 'Unicode form'],
  ['registry', 'HKCU\\Software\\*', 'no wildcards'],
  ['registry', 'HKCR\\a', 'only hives'],
  ['registry', 'HKCU\\a,HKCU\\b', 'one key'],
  ['web', 'https://a.example,https://b.example', 'one URL'],
  ['web', 'https://a.example/v1,https://b.example', 'one URL'],
  ['web', 'ftp://a.example', 'ftp:'],
  ['socket', 'a.example,b.example:80', 'one host'],
])('%s %s can never match', ([kind, entry, why]) => {
  expect(problemsOf(kind, entry)).toEqual([expect.stringContaining(why)]);
});

test.for([
  ['environment', 'ProgramFiles(x86)'],
  ['fileIO', 'x,y'],
  ['fileIO', 'Smith, Ann.txt'],
  ['fileIO', 'cafe\u0301/new'],
  ['fileIO', 'nouveaut\u00e9'],
  ['fileIO', '${plugin}/\u00e9'],
  ['fileIO', '~lock'],
  ['registry', 'HKLM\\Software\\Acme, Inc'],
  ['web', 'https://*.example.com/a,b'],
  ['socket', '*.example.com:*'],
])('%s %s can match', ([kind, entry]) => {
  expect(problemsOf(kind, entry)).toEqual([]);
});
