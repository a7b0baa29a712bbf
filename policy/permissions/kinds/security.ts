import { flags, orEverything } from '../../algebra/lattice.ts';
import { dangerous, flagsAttribute, kind, PERMISSIONS_NAMESPACE, safe } from './kind.ts';

export const SECURITY_FLAGS = [
  'Execution',
  'Assertion',
  'UnmanagedCode',
  'SkipVerification',
  'ControlThread',
  'ControlEvidence',
  'ControlPolicy',
  'SerializationFormatter',
  'ControlDomainPolicy',
  'ControlPrincipal',
  'ControlAppDomain',
  'RemotingConfiguration',
  'Infrastructure',
  'BindingRedirects',
] as const;

export type SecurityFlag = (typeof SECURITY_FLAGS)[number];

export const security = kind<readonly string[], readonly string[]>({
  name: 'security',
  role: 'resource',
  values: orEverything(flags('security flag', SECURITY_FLAGS)),
  xml: {
    className: `${PERMISSIONS_NAMESPACE}.SecurityPermission`,
    attributes: ['Flags'],
    read: (node) => flagsAttribute(node, 'Flags', SECURITY_FLAGS, { NoFlags: [], AllFlags: SECURITY_FLAGS }),
    write: (names) => ({ attributes: { Flags: names.join(', ') } }),
  },
  describe(literal) {
    const names = literal === true ? SECURITY_FLAGS : literal;
    const others = names.filter((name) => name !== 'Execution' && name !== 'Assertion');
    return [
      ...(names.includes('Execution') ? [safe('Run')] : []),
      ...(names.includes('Assertion') ? [dangerous('Use its permissions on behalf of callers that lack them')] : []),
      ...(others.length > 0 ? [safe(`Hold .NET flags that Plugward itself never demands: ${others.join(', ')}`)] : []),
    ];
  },
});
