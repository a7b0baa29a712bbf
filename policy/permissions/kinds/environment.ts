import { ALONE, type Entry } from '../../algebra/prefix-set.ts';
import { expected, readText } from '../../text/literal.ts';
import { accessLists } from './access-lists.ts';

const HARMLESS = /^(LANG|LANGUAGE|LC_\w+|TZ|TERM|NO_COLOR|NODE_ENV|USER|USERNAME)$/;

export function readVariableEntry(item: unknown): Entry {
  const name = readText(item, 'the name of an environment variable');
  // No variable can be read under such a name, so a deny of it would protect nothing.
  if (name !== name.trim()) expected('a name with no space around it', name);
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
