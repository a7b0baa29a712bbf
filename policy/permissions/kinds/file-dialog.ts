import { flags, orEverything } from '../../algebra/lattice.ts';
import { flagsAttribute, kind, PERMISSIONS_NAMESPACE, safe } from './kind.ts';

const ACCESSES = ['Open', 'Save'];

export const fileDialog = kind<readonly string[], readonly string[]>({
  name: 'fileDialog',
  role: 'resource',
  values: orEverything(flags('fileDialog access', ACCESSES)),
  xml: {
    className: `${PERMISSIONS_NAMESPACE}.FileDialogPermission`,
    attributes: ['Access'],
    read: (node) => flagsAttribute(node, 'Access', ACCESSES, { None: [], OpenSave: ACCESSES }),
    write: (accesses) => ({ attributes: { Access: accesses.join(', ') } }),
  },
  describe: (literal) =>
    (literal === true ? ACCESSES : literal).map((access) => safe(`${access} files that you pick in a dialog`)),
});
