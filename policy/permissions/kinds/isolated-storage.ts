import { type Lattice, ladder, orEverything, type Parts, product, scale } from '../../algebra/lattice.ts';
import { expected, invalid } from '../../text/literal.ts';
import { attribute } from '../../text/xml.ts';
import { choiceAttribute, dangerous, kind, PERMISSIONS_NAMESPACE } from './kind.ts';

const CONTAINMENTS = [
  'None',
  'DomainIsolationByUser',
  'ApplicationIsolationByUser',
  'AssemblyIsolationByUser',
  'DomainIsolationByMachine',
  'AssemblyIsolationByMachine',
  'ApplicationIsolationByMachine',
  'DomainIsolationByRoamingUser',
  'AssemblyIsolationByRoamingUser',
  'ApplicationIsolationByRoamingUser',
  'AdministerIsolatedStorageByUser',
  'UnrestrictedIsolatedStorage',
] as const;

export interface IsolatedStorageLiteral {
  readonly allowed: (typeof CONTAINMENTS)[number];
  /** In bytes; 0 if left out. */
  readonly quota?: number;
}

/** Every larger quota reads as this one, and XML has it as .NET's largest. */
export const NO_QUOTA = Number.MAX_SAFE_INTEGER;
const NO_QUOTA_IN_XML = '9223372036854775807';

const allowed = ladder('isolatedStorage containment', CONTAINMENTS);
const quota = scale(NO_QUOTA, {
  parse: (bytes) =>
    typeof bytes === 'number' && bytes >= 0 && Math.floor(bytes) === bytes
      ? Math.min(bytes, NO_QUOTA)
      : expected('the quota as a whole number of bytes', bytes),
  toJSON: (bytes) => bytes,
});
const parts = product('isolatedStorage', { allowed, quota });

const values: Lattice<Parts<number>> = {
  ...parts,
  parse(literal) {
    const value = parts.parse(literal);
    if (value.quota && (literal as Partial<IsolatedStorageLiteral>).allowed === undefined) {
      invalid('A quota needs "allowed" beside it, such as "AssemblyIsolationByUser".');
    }
    if (allowed.isFull(value.allowed as number)) return { ...value, quota: NO_QUOTA };
    return value.allowed ? value : parts.union([]);
  },
  // A quota means nothing without its containment, so the two go together.
  lacking: (a, b) => (parts.isSubsetOf(a, b) ? parts.union([]) : a),
};

export const isolatedStorage = kind<Parts<number>, IsolatedStorageLiteral>({
  name: 'isolatedStorage',
  role: 'resource',
  values: orEverything(values),
  xml: {
    className: `${PERMISSIONS_NAMESPACE}.IsolatedStorageFilePermission`,
    attributes: ['Allowed', 'UserQuota', 'MachineQuota', 'Expiry', 'Permanent'],
    read(node) {
      const bytes = attribute(node, 'UserQuota')?.trim() ?? '0';
      return {
        allowed: choiceAttribute(node, 'Allowed', CONTAINMENTS) ?? 'None',
        quota: /^\d+$/.test(bytes) ? Number(bytes) : bytes,
      };
    },
    write: (literal) => ({
      attributes: {
        Allowed: literal.allowed,
        UserQuota: literal.quota === NO_QUOTA ? NO_QUOTA_IN_XML : literal.quota?.toString(),
      },
    }),
  },
  describe(literal) {
    if (literal === true) return [dangerous('Keep any amount of data, in stores of every scope')];
    const { quota: bytes = 0 } = literal;
    const amount = bytes === NO_QUOTA ? 'any amount of data' : `up to ${bytes.toLocaleString('en-US')} bytes`;
    const text = `Keep ${amount} in isolated storage (${literal.allowed})`;
    return [{ text, dangerous: bytes === NO_QUOTA || literal.allowed === 'AdministerIsolatedStorageByUser' }];
  },
});
