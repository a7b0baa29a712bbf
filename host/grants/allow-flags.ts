import type { PermissionLiteral } from '../../policy/permissions/permission-set.ts';
import { jsonLine, printable, shellWord } from '../../policy/text/printable.ts';

const FLAGS: Readonly<Record<string, string>> = {
  'fileIO.read': '--allow-read',
  'fileIO.write': '--allow-write',
  'web.connect': '--allow-net',
  'socket.connect': '--allow-socket',
  'environment.read': '--allow-env',
};

/** Only JSON can hold a control character, and an entry that starts with a dash would be taken for a flag. */
const isPlain = (entry: unknown): boolean =>
  typeof entry === 'string' && printable(entry) === entry && entry[0] !== '-';

/** The flags of `plugward run` that add these permissions, quoted for a shell. */
export function allowFlags(permissions: PermissionLiteral): string {
  const asJson = `--allow ${shellWord(jsonLine(permissions))}`;
  const flags: string[] = [];
  for (const [kind, accesses] of Object.entries(permissions)) {
    if (typeof accesses !== 'object' || accesses === null) return asJson;
    for (const [access, entries] of Object.entries(accesses)) {
      const flag = FLAGS[`${kind}.${access}`];
      if (!flag || !Array.isArray(entries) || !entries.every(isPlain)) return asJson;
      flags.push(...entries.map((entry) => `${flag} ${shellWord(entry)}`));
    }
  }
  return flags.join(' ');
}
