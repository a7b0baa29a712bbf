import { expect, test } from 'vitest';
import { identityDigest, identityOf, pinIdentity } from '../../../host/database/identity.ts';
import { Evidence } from '../../../policy/evidence/evidence.ts';

const url = 'https://example.com/notes.plugin';
const strongName = { publicKey: Buffer.alloc(32, 1).toString('base64url'), name: 'notes', version: '1.0.0' };
const otherKey = { ...strongName, publicKey: Buffer.alloc(32, 2).toString('base64url') };
const publisher = { subject: 'CN=Acme', thumbprint: 'a'.repeat(64), publicKeyHash: 'b'.repeat(64) };

const idOf = ({ name = 'notes', ...evidence }) =>
  identityDigest(identityOf({ name, evidence: Evidence.from(evidence) }));

test.each([
  ['a move and an update', { url, strongName }, { url: 'file:///a', strongName: { ...strongName, version: '2.0.0' } }],
  ['a renewed certificate', { publisher }, { publisher: { ...publisher, thumbprint: 'c'.repeat(64) } }],
  ['new code and another zone', { url, hash: 'a'.repeat(64), zone: 'Internet' }, { url, zone: 'Trusted' }],
])('identity outlasts %s', (_, before, after) => expect(idOf(after)).toBe(idOf(before)));

test.each([
  ['an unsigned plugin from the same URL', { url, strongName }, { url }],
  ['a namesake with another key', { url, strongName }, { url, strongName: otherKey }],
  ['a plugin that only claims the key', { strongName }, { url, assembly: { strongName } }],
  ['the same subject with another key', { publisher }, { publisher: { ...publisher, publicKeyHash: 'c'.repeat(64) } }],
  ["the publisher's other plugin", { publisher }, { publisher, name: 'other' }],
  ['another URL of the site', { url }, { url: `${url}?fork` }],
])('identity shuts out %s', (_, owner, other) => expect(idOf(other)).not.toBe(idOf(owner)));

test('no evidence is no identity', () => expect(() => idOf({})).toThrow('whose data is whose'));

test('a pinned identity holds for that plugin alone', () => {
  const first = identityOf({ name: 'notes', evidence: Evidence.from({ strongName }) });
  const evidence = Evidence.from({ strongName, publisher });
  pinIdentity(evidence, first);
  expect(identityOf({ name: 'notes', evidence })).toEqual(first);
  expect(identityOf({ name: 'other', evidence })).toMatchObject({ name: 'other', evidence: 'publisher' });
});
