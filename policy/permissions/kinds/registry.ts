import type { Entry } from '../../algebra/prefix-set.ts';
import { expected, readText } from '../../text/literal.ts';
import { accessLists } from './access-lists.ts';

const HIVES = new Map([
  ['HKCU', 'HKEY_CURRENT_USER'],
  ['HKLM', 'HKEY_LOCAL_MACHINE'],
  ['HKCR', 'HKEY_CLASSES_ROOT'],
  ['HKU', 'HKEY_USERS'],
  ['HKCC', 'HKEY_CURRENT_CONFIG'],
]);

export function readKeyEntry(item: unknown): Entry {
  const [first, ...below] = readText(item, 'a registry key').split('\\').filter(Boolean);
  const hive = first && (HIVES.get(first.toUpperCase()) ?? first.toUpperCase());
  // A key under no hive could never match, and a refusal of it would refuse nothing.
  if (!hive || !/^HKEY_[A-Z_]+$/.test(hive)) expected('a registry key such as HKEY_CURRENT_USER\\Software\\Acme', item);
  const literal = [hive, ...below].join('\\');
  return { key: `${literal.toLowerCase().toUpperCase()}\\`, literal };
}

export const registry = accessLists({
  name: 'registry',
  className: 'RegistryPermission',
  verbs: { read: 'Read registry values in', write: 'Change registry values in', create: 'Create registry keys in' },
  everything: 'any key',
  allAttribute: 'AllKeys',
  ignoredAttributes: ['ViewAccessControl', 'ChangeAccessControl'],
  readEntry: readKeyEntry,
  isDangerous: (access, key) => access !== 'read' || key === true,
});
