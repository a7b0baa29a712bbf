import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { declareGroupOptions, groupFrom } from '../../../host/cli/commands/policy/group-options.ts';
import { PermissionSet, PolicyLevel, SecurityException } from '../../../host/index.ts';
import { tempDir, testHost } from '../../support.ts';

const KEY = 'HKEY_CURRENT_USER\\Software\\Acme';
const STORE = { isolatedStorage: { allowed: 'DomainIsolationByUser', quota: 1_024_000 } };

// Each with the most that its remedy may grant, worked out by hand.
const OPERATIONS = [
  [`fs.readFileSync('in/../in/a.txt')`, { fileIO: { read: ['in/a.txt'] } }],
  [`fs.appendFileSync("out/it's.log", 'x')`, { fileIO: { append: ["out/it's.log"] } }],
  [`fs.mkdirSync('out/a/b/c', { recursive: true })`, { fileIO: { write: ['out/a'] } }],
  [`fs.mkdtempSync('out/x-')`, { fileIO: { write: ['out'] } }],
  [`fs.renameSync('in/a.txt', 'out/b')`, { fileIO: { read: ['in/a.txt'], write: ['in/a.txt', 'out/b'] } }],
  [`fs.cpSync('in', 'out/x/y', { recursive: true })`, { fileIO: { read: ['in'], write: ['out/x'] } }],
  [`fs.rmSync('in', { recursive: true })`, { fileIO: { write: ['in'] } }],
  [`await environment.get('HOME')`, { environment: { read: ['HOME'] } }],
  [`await registry.set(${JSON.stringify(KEY)}, 'n', 1)`, { registry: { write: [KEY], create: [KEY] } }],
  [`await (await isolatedStorage.open()).writeText('a', 'b')`, STORE],
  [
    `demand({ ui: { window: 'AllWindows' }, fileDialog: ['Save'] })`,
    { ui: { window: 'AllWindows' }, fileDialog: ['Save'] },
  ],
];

const CODE = `import fs from 'node:fs';
import { demand, environment, isolatedStorage, link, registry } from 'plugward/plugin';
const operations = [${OPERATIONS.map(([code]) => `async () => void (${code})`).join(',\n')}];
export const main = (index, [next, ...rest]) => (next ? link(next).main(index, rest) : operations[index]());`;

const ATOMS = [
  { fileIO: { read: ['in'] } },
  { fileIO: { write: ['out/a/b'] } },
  { fileIO: { write: ['out'] } },
  { registry: { write: [KEY] } },
  { environment: { read: ['PATH'] } },
  { isolatedStorage: { allowed: 'DomainIsolationByUser', quota: 5000 } },
  { fileDialog: ['Save'] },
];
const unite = (sets) => sets.reduce((all, one) => all.union(one), PermissionSet.from('Execution')).toJSON();
const aSet = fc.subarray(ATOMS, { maxLength: 3 }).map(unite);
const sometimes = (arbitrary, weight = 1) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight: 2 }, { arbitrary, weight });

const aLevel = fc
  .record({ grant: aSet, shape: fc.constantFrom('union', 'exclusive', 'firstMatch', 'levelFinal') })
  .map(({ grant, shape }) => ({
    root: {
      condition: 'all',
      grant: shape === 'exclusive' ? 'FullTrust' : 'Nothing',
      type: shape === 'firstMatch' ? shape : 'union',
      children: [
        { name: 'Other', condition: { zone: 'Trusted' }, grant: 'FullTrust' },
        { name: 'Ours', condition: 'all', grant, exclusive: shape === 'exclusive', levelFinal: shape === 'levelFinal' },
      ],
    },
  }));
const aPlugin = fc.record({
  grant: sometimes(aSet),
  optional: sometimes(aSet),
  refuses: fc.nat(4).map((n) => n === 0),
});
const aWorld = fc.record({
  plugins: fc.array(aPlugin, { minLength: 1, maxLength: 3 }),
  levels: fc.record({ enterprise: sometimes(aLevel), machine: sometimes(aLevel, 2), user: sometimes(aLevel) }),
  appDomain: sometimes(aLevel),
  domain: sometimes(aSet),
});

const wordsOf = (command) =>
  command.match(/(?:'[^']*'|\\'|[^\s'])+/g).map((word) => word.replace(/'([^']*)'|\\(')/g, '$1$2'));

async function addGroupAsPrinted(host, command) {
  const parser = declareGroupOptions(new Command().argument('<name>').exitOverride());
  for (const name of ['level', 'parent', 'data-dir']) parser.option(`--${name} <value>`);
  const { level, parent, dataDir, ...options } = parser.parse(wordsOf(command).slice(3), { from: 'user' }).opts();
  expect(dataDir).toBe(host.dataDir);
  await host.policy.addGroup(await groupFrom(parser.args[0], options, host), { level, parent });
}

test('a remedy, applied where it says, ends the refusal and grants nothing else', { timeout: 120_000 }, async () => {
  const appBase = tempDir();
  const host = await testHost({ appBase, auditLog: false });
  const bind = (spec) => host.internals.specs.bind(PermissionSet.from(spec), undefined, 'grant');
  const seen = new Set();

  async function attempt({ index, plugins, appDomain, domain: grant }) {
    for (const name of ['in', 'out']) rmSync(join(appBase, name), { recursive: true, force: true });
    for (const name of ['in', 'out']) mkdirSync(join(appBase, name));
    writeFileSync(join(appBase, 'in/a.txt'), 'a');
    const domain = await host.createDomain('world', { grant, policy: appDomain && PolicyLevel.from(appDomain) });
    const loaded = [];
    for (const [at, { name, folder, optional, refuses, grant }] of plugins.entries()) {
      const uses = plugins[at + 1] && { [plugins[at + 1].name]: '*' };
      const permissions = { optional, refuse: refuses ? OPERATIONS[index][1] : undefined };
      writeFileSync(join(folder, 'plugward.json'), JSON.stringify({ name, uses, permissions }));
      loaded.push(await domain.load(folder, { grant }));
    }
    const route = plugins.slice(1).map(({ name }) => name);
    const error = await loaded[0].call('main', index, route).catch((thrown) => thrown);
    const grants = loaded.map((plugin) => plugin.grant);
    await domain.unload();
    return { error, grants };
  }

  async function apply(world, withholder) {
    const { kind, permissions, level, part, command } = withholder;
    const plugin = world.plugins.find(({ name }) => name === withholder.plugin);
    seen.add(level ?? part ?? kind);
    if (kind === 'domain') world.domain = unite([world.domain, permissions]);
    else if (kind === 'grant') plugin.grant = unite([plugin.grant, permissions]);
    else if (part === 'optional') plugin.optional = unite([plugin.optional, permissions]);
    else if (part === 'refuse') plugin.refuses = false;
    else if (level !== 'appDomain') await addGroupAsPrinted(host, command);
    else {
      const group = world.appDomain.root.children.find(({ name }) => name === withholder.group);
      group.grant = unite([group.grant, permissions]);
    }
  }

  const folders = [0, 1, 2].map(() => tempDir({ 'index.js': CODE }));
  const bystander = tempDir({ 'index.js': 'export {}' });
  for (const [run, sample] of fc.sample(aWorld, { seed: 19, numRuns: OPERATIONS.length }).entries()) {
    const world = { ...structuredClone(sample), index: run % OPERATIONS.length };
    const story = JSON.stringify(world);
    world.plugins.forEach((plugin, at) => void Object.assign(plugin, { name: `p${at}`, folder: folders[at] }));
    for (const [level, init] of Object.entries(world.levels)) {
      await (init
        ? host.policy.import(JSON.stringify({ version: 1, ...init }), { level })
        : host.policy.reset({ level }));
    }
    const before = await attempt(world);
    if (before.error === undefined) continue;
    expect(before.error, story).toBeInstanceOf(SecurityException);
    expect(existsSync(join(appBase, 'in/a.txt')), story).toBe(true);
    const { remedy } = before.error;
    const most = bind(OPERATIONS[world.index][1]).withAppendFromWrite();
    for (const { permissions } of [remedy, ...remedy.where])
      expect(bind(permissions).lacking(most), story).toEqual(PermissionSet.empty);

    const wasRefusing = world.plugins.map(({ refuses }) => refuses);
    const { grant: others } = await host.explain(bystander);
    for (const withholder of remedy.where) await apply(world, withholder);
    const after = await attempt(world);
    expect(after.error, story).toBeUndefined();
    for (const [at, grant] of after.grants.entries()) {
      const gained = grant
        .lacking(grant.withRole('identity'))
        .lacking(before.grants[at].union(most).withAppendFromWrite());
      // What a manifest no longer refuses comes back by itself.
      if (!wasRefusing[at]) expect(gained, story).toEqual(PermissionSet.empty);
    }
    expect((await host.explain(bystander)).grant).toEqual(others);
  }
  expect([...seen].sort()).toEqual([
    'appDomain',
    'domain',
    'enterprise',
    'grant',
    'machine',
    'optional',
    'refuse',
    'user',
  ]);
});
