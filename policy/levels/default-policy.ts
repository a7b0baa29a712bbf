import { readChoice } from '../text/literal.ts';
import type { CodeGroupInit } from './code-group.ts';
import { PolicyLevel } from './policy-level.ts';

/** The levels that files hold, from the highest. */
export const LEVEL_NAMES = ['enterprise', 'machine', 'user'] as const;
export type LevelName = (typeof LEVEL_NAMES)[number];

const sameSite = (name: string): CodeGroupInit => ({ name: `${name}_Same_Site_Access`, type: 'net', condition: 'all' });

const MACHINE_ROOT: CodeGroupInit = {
  name: 'All_Code',
  condition: 'all',
  grant: 'Nothing',
  children: [
    { name: 'My_Computer_Zone', condition: { zone: 'MyComputer' }, grant: 'FullTrust' },
    {
      name: 'LocalIntranet_Zone',
      condition: { zone: 'Intranet' },
      grant: 'LocalIntranet',
      children: [sameSite('Intranet'), { name: 'Intranet_Same_Directory_Access', type: 'file', condition: 'all' }],
    },
    { name: 'Internet_Zone', condition: { zone: 'Internet' }, grant: 'Internet', children: [sameSite('Internet')] },
    { name: 'Restricted_Zone', condition: { zone: 'Untrusted' }, grant: 'Nothing' },
    { name: 'Trusted_Zone', condition: { zone: 'Trusted' }, grant: 'Internet', children: [sameSite('Trusted')] },
  ],
};

/** The Machine level grants by zone; the others take nothing away. */
export function defaultLevel(name: LevelName): PolicyLevel {
  return PolicyLevel.from({
    root:
      readChoice(name, 'level', LEVEL_NAMES) === 'machine'
        ? MACHINE_ROOT
        : { name: 'All_Code', condition: 'all', grant: 'FullTrust' },
  });
}
