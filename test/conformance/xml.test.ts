import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { explainPolicy, PermissionSet, PolicyLevel, requestFromXml } from '../../policy/index.ts';

const folder = new URL('../../../shared/cases/xml/', import.meta.url);
const read = (name) => readFileSync(new URL(name, folder));
const files = readdirSync(folder).filter((name) => name !== 'SOURCES.tsv');

const REQUESTS = {
  'wpf-markup-compiler.app.manifest': {
    security: ['Execution', 'Assertion', 'UnmanagedCode', 'BindingRedirects'],
    ui: true,
  },
  'genome-explorer.app.manifest': { unrestricted: true },
  'docs-xbap-empty.app.manifest': {},
  'touchkeyboard.app.manifest': {},
  'wpf-clickonce35.app.manifest': { unrestricted: true },
};

test.each(files)('%s opens, and is the same after being written as XML and as JSON', (name) => {
  if (name.endsWith('.config')) {
    const level = PolicyLevel.fromXml(read(name));
    expect(PolicyLevel.fromXml(level.toXml()).equals(level)).toBe(true);
    expect(PolicyLevel.parse(JSON.stringify(level)).equals(level)).toBe(true);
  } else {
    const set = PermissionSet.fromXml(read(name));
    expect(PermissionSet.fromXml(set.toXml()).toJSON()).toEqual(set.toJSON());
    expect(PermissionSet.from(set.toJSON()).equals(set)).toBe(true);
  }
});

test.each(Object.entries(REQUESTS))('%s requests what it says, and its own site', (name, literal) => {
  const { minimum, sameSite } = requestFromXml(read(name));
  expect(minimum.toJSON()).toEqual(literal);
  expect(sameSite).toBe(true);
});

test('a prerelease manifest, whose assemblies all request one set', () => {
  expect(PermissionSet.fromXml(read('wpf-editing-see.manifest')).toJSON()).toEqual({
    security: ['Execution'],
    fileDialog: true,
    isolatedStorage: { allowed: 'DomainIsolationByUser', quota: 5242880 },
    ui: { window: 'SafeTopLevelWindows', clipboard: 'OwnClipboard' },
    dotnet: [expect.stringContaining('AVTempUIPermission'), expect.stringMatching(/AutomationPermission.*<Input\/>/)],
  });
});

const grantedNames = (level) =>
  level
    .groups()
    .filter(({ group }) => group.grant === 'FullTrust')
    .map(({ group }) => group.name);

test('ASP.NET medium trust', () => {
  const level = PolicyLevel.fromXml(read('spring.web_mediumtrust.config'));
  expect(level.root.type).toBe('firstMatch');
  expect(
    level
      .namedSet('ASP.Net')
      .toXml()
      .match(/<IPermission/g),
  ).toHaveLength(11);
  expect(grantedNames(level)).toEqual(expect.arrayContaining(['NetCommon_Strong_Name', 'Spring_Strong_Name']));

  const evidence = { zone: 'MyComputer', url: 'file:///srv/site/bin/a.js', applicationDirectory: '/srv/site' };
  const app = ['/srv/site'];
  expect(level.resolve(evidence).permissions.toJSON()).toEqual({
    security: ['Execution', 'Assertion', 'ControlThread', 'ControlPrincipal', 'RemotingConfiguration'],
    fileIO: { read: app, write: app, append: app, pathDiscovery: app },
    isolatedStorage: { allowed: 'AssemblyIsolationByUser', quota: Number.MAX_SAFE_INTEGER },
    environment: { read: ['TEMP', 'TMP', 'USERNAME', 'OS', 'COMPUTERNAME'] },
    dotnet: expect.arrayContaining([expect.stringContaining('$OriginHost$')]),
  });
  expect(level.resolve({ ...evidence, url: 'file:///srv/site2/a.js' }).permissions.isEmpty).toBe(true);

  const { grant, ignored } = explainPolicy({ evidence, levels: { machine: level } });
  expect(grant.kindNames()).not.toContain('dotnet');
  expect(ignored.join('\n')).toMatch(/SqlClientPermission[\s\S]*Spring_Strong_Name[\s\S]*\$CodeGen\$/);
});

test('Reporting Services', () => {
  const level = PolicyLevel.fromXml(read('microsoft.rssrvpolicy.config'));
  const given = (evidence) => level.resolve(evidence).permissions.toJSON();
  expect(given({ zone: 'MyComputer', url: 'file:///srv/a.js' })).toEqual({ security: ['Execution'] });
  expect(given({ zone: 'MyComputer', url: 'file:///$CodeGen$/a.js' })).toEqual({ security: ['Execution'] });
  for (const zone of ['Intranet', 'Trusted', 'Internet', 'Untrusted']) expect(given({ zone })).toEqual({});
  expect(grantedNames(level)).toEqual(expect.arrayContaining(['Microsoft_Strong_Name', 'SecurityExtensionCodeGroup']));
  expect(level.toXml()).toContain('C:\\Program Files\\Microsoft SQL Server Reporting Services');
});
