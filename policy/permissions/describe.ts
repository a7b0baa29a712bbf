import { printable } from '../text/printable.ts';
import type { PermissionSet } from './permission-set.ts';

export interface PermissionDescription {
  readonly kind: string;
  readonly text: string;
  readonly dangerous: boolean;
}

/** What a set lets a plugin do, in plain words, the dangerous things first. */
export function describePermissions(set: PermissionSet): PermissionDescription[] {
  if (set.isUnrestricted) {
    return [{ kind: 'unrestricted', text: 'Do anything: use all your files, the network and more', dangerous: true }];
  }
  return set.permissions
    .flatMap(({ kind, value }) =>
      kind
        .describe(kind.values.toJSON(value))
        .map(({ text, dangerous }) => ({ kind: kind.name, text: printable(text), dangerous })),
    )
    .sort((a, b) => Number(b.dangerous) - Number(a.dangerous));
}
