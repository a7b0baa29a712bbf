import { ALONE, type Entry } from '../algebra/prefix-set.ts';
import { readText } from '../literal.ts';
import { accessLists } from './access-lists.ts';

const HARMLESS = /^(LANG|LANGUAGE|LC_\w+|TZ|TERM|NO_COLOR|NODE_ENV|USER|USERNAME)$/;

export function readVariableEntry(item: unknown): Entry {
  const name = readText(item, 'the name of an environment variable');
  return { key: (process.platform === 'win32' ? name.toUpperCase() : name) + ALONE, literal: name };
}

export const environment = accessLists({
  name: 'environment',
  className: 'EnvironmentPermission',
  verbs: { read: 'Read the environment variable', write: 'Set the environment variable' },
  everything: 'of any name',
  allAttribute: 'AllVariables',
  readEntry: readVariableEntry,
  isDangerous: (access, name) => access === 'write' || name === true || !HARMLESS.test(name),
});
