import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { publisherOf } from '../../host/packages/publishers.ts';
import { defaultLevel, definePermission, explainPolicy, PolicyLevel } from '../../policy/index.ts';
import { applyFragment, parseFragment, revertFragment } from '../../policy/levels/fragment.ts';
import { certify } from '../host/packages/certificates.ts';

const sample = (name) => readFileSync(new URL(`samples/${name}`, import.meta.url), 'utf8');
const [json, xml] = [sample('level-1.json'), sample('level-1.xml')];
const utf16 = (text) => Buffer.from(text, 'utf16le');

describe.each([
  ['JSON', json],
  ['XML', xml],
])('a level of format 1 in %s', (_, text) => {
  test.each([
    ['as it is', text],
    ['with a BOM', Buffer.from(`\ufeff${text}`)],
    ['with CRLF', text.replaceAll('\n', '\r\n')],
    ['after blank lines', `\n\n${text}`],
    ['in UTF-16', utf16(`\ufeff${text}`)],
    ['in UTF-16 without a BOM', utf16(text)],
    ['in big-endian UTF-16', utf16(`\ufeff${text}`).swap16()],
  ])('reads %s', (_, saved) => {
    expect(PolicyLevel.parse(saved).toJSON()).toEqual(JSON.parse(json));
  });

  test('is refused in an undeclared code page, at the line that shows it', () => {
    expect(() => PolicyLevel.parse(Buffer.from(text, 'latin1'), { file: 'p' })).toThrow(
      /^p:\d+:\d+: .*Save the file as UTF-8/,
    );
  });

  test('is refused when cut off anywhere', () => {
    for (let end = 0; end < text.trimEnd().length; end += 37) {
      expect(() => PolicyLevel.parse(text.slice(0, end))).toThrow(expect.objectContaining({ code: 'ERR_MANIFEST' }));
    }
  });
});

test('comments, trailing commas and a declared code page read the same', () => {
  const commented = `// ours\n${json.replace('"read"]\n', '"read",], /* why */\n')}`;
  expect(PolicyLevel.parse(commented).toJSON()).toEqual(JSON.parse(json));
  expect(PolicyLevel.parse(Buffer.from(xml.replace('utf-8', 'windows-1252'), 'latin1')).toJSON()).toEqual(
    JSON.parse(json),
  );
});

test.each([
  [json.replace('"exclusive"', '"exclusiv"'), /^p:32:9: .*Did you mean "exclusive"/],
  [json.replace('"grant": "Reports"', '"grant": "Report"'), /^p:24:9: .*Did you mean "Reports"/],
  [json.replace('"hostKinds": ["ledger"],', ''), /^p:11:7: Unknown permission "ledger".*hostKinds/],
  [json.replace('"^1"', '"one"'), /^p:30:\d+: Expected a semver range/],
  [json.replace('"Reports": {', '"Internet": {'), /^p:5:5: .*built in/],
  [json.replace('"levelFinal": true', '"grant": "FullTrust"'), /^p:25:9: .*given twice/],
  [json.replace('/srv/reports', 'C:\\data'), /^p:8:\d+: .*backslash twice/],
  [json.replace('"version": 1', '"version": 2, "novel": 1'), /^p:2:3: .*Update Plugward/],
  [json.replace('"version": 1,', ''), /"version": 1/],
  ['['.repeat(100_000), /nest at most/],
  [xml.replace('PermissionSetName="Reports"', 'PermissionSetName="Report"'), /^p:\d+:13: .*Did you mean "Reports"/],
  [xml.replace('Attributes="Exclusive"', 'Atributes="Exclusive"'), /Did you mean "Attributes"/],
  [xml.replace(/<IMembershipCondition[^>]*>/, ''), /Expected a <IMembershipCondition>/],
  [xml.replace('<PolicyLevel version="1"', '<PolicyLevel version="2"'), /Update Plugward/],
])('a fault is refused with its position: %#', (text, message) => {
  expect(() => PolicyLevel.parse(text, { file: 'p' })).toThrow(message);
});

test("a .NET site wildcard covers the domain itself, and Plugward's own does not, in either format", () => {
  const matches = (text) => !PolicyLevel.parse(text).resolve({ site: 'example.com' }).permissions.isEmpty;
  expect([json, xml, xml.replace(' SubdomainsOnly="true"', '')].map(matches)).toEqual([false, false, true]);
});

test("a group of another class, or with narrower rules than .NET's own, never matches and is written back", () => {
  const evidence = { url: 'https://a.example.com/p' };
  const hosts = (text) => PolicyLevel.parse(text).resolve(evidence).permissions.toJSON().web.connect.length;
  const net = /<CodeGroup class="System.Security.Policy.NetCodeGroup"[^>]*>/;
  expect(hosts(xml)).toBe(2);
  for (const text of [
    xml.replace('System.Security.Policy.Net', 'Acme.'),
    xml.replace(net, '$&<connectAccessRules/>'),
  ]) {
    expect(hosts(text)).toBe(1);
    expect(PolicyLevel.parse(JSON.stringify(PolicyLevel.parse(text))).toXml()).toMatch(
      /Acme.CodeGroup|connectAccessRules/,
    );
  }
});

test("a .NET publisher condition matches any certificate with its certificate's key", () => {
  const acme = certify('Acme');
  const condition = `class="PublisherMembershipCondition" X509Certificate="${acme.certificate.raw.toString('hex')}"`;
  const level = PolicyLevel.fromXml(`<PolicyLevel>
    <CodeGroup class="UnionCodeGroup" PermissionSetName="FullTrust"><IMembershipCondition ${condition}/></CodeGroup>
  </PolicyLevel>`);
  const trusts = ({ certificate }) => level.resolve({ publisher: publisherOf(certificate) }).permissions.isUnrestricted;
  expect([acme, certify('Renewed', { keys: acme.keys }), certify('Acme')].map(trusts)).toEqual([true, true, false]);
});

describe('fragments', () => {
  const text = sample('fragment-1.json');
  const fragment = parseFragment(text);
  const start = defaultLevel('machine');
  const applied = applyFragment(start, fragment);
  const mine = { name: 'Mine', condition: 'all' };

  test('apply any number of times with the same result, and come off cleanly', () => {
    const { permissions } = applied.resolve({ zone: 'Internet', site: 'plugins.example.com' });
    expect(permissions.toJSON().fileIO).toEqual({ read: ['/srv/documents'] });
    const grown = applied.addGroup(mine, 'Internet_Zone').addGroup({ ...mine, name: 'Inside' }, 'Acme_Plugins');
    expect(applyFragment(grown, fragment).toJSON()).toEqual(grown.toJSON());
    expect(revertFragment(applied, 'acme-editor').toJSON()).toEqual(start.toJSON());
  });

  test('a new version drops what the old one added', () => {
    const names = applyFragment(applied, parseFragment(text.replaceAll('Acme_', 'New_'))).toString();
    expect([names.includes('New_Plugins'), names.includes('Acme_')]).toEqual([true, false]);
  });

  test("never take or break what is somebody else's", () => {
    expect(() => applyFragment(start.withSet('Acme_Documents', {}), fragment)).toThrow(/not the fragment's/);
    expect(() => applyFragment(start.addGroup({ ...mine, name: 'Acme_Site' }), fragment)).toThrow(/not the fragment's/);
    expect(() => revertFragment(applied.addGroup(mine, 'Acme_Plugins'), 'acme-editor')).toThrow(/"Mine" lies inside/);
    expect(() => revertFragment(applied.addGroup({ ...mine, grant: 'Acme_Documents' }), 'acme-editor')).toThrow(
      /"Mine" grants/,
    );
  });
});

// Last, because a definition holds for the rest of the process.
test('a kind in hostKinds grants nothing until the application defines it', () => {
  const ledger = (text) =>
    explainPolicy({ evidence: { site: 'a.example.com' }, levels: { machine: PolicyLevel.parse(text) } }).grant.toJSON()
      .ledger;
  const withFlags = xml.replace(/Value="[^"]*"/, 'Flags="read"');
  expect(PolicyLevel.parse(withFlags).toJSON()).toEqual(JSON.parse(json));
  expect([json, xml].map(ledger)).toEqual([undefined, undefined]);
  definePermission('ledger', { flags: ['read', 'post'] });
  expect([json, xml, withFlags].map(ledger)).toEqual([['read'], ['read'], ['read']]);
});
