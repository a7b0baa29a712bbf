import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { PolicyAdmin } from '../../../host/policy-admin/index.ts';
import { defaultLevel } from '../../../policy/index.ts';
import { tempDir } from '../../support.ts';

const HAND_WRITTEN = `// Ours.
{
  "version": 1,
  "root": {
    "name": "All_Code",
    "condition": "all", // everyone
    "children": [
      // The first.
      { "name": "A", "condition": { "zone": "internet" }, "grant": { "fileIO": { "read": "docs" } } },
      // The last.
      { "name": "B", "condition": "all", "grant": "Execution" } // after B
    ]
  }
}
`;

function setUp(files = {}) {
  const dataDir = tempDir(files);
  const options = { dataDir, dataDirGiven: true, appBase: dataDir, kinds: [], onChange: vi.fn(async () => {}) };
  const file = join(dataDir, 'policy/user.json');
  return {
    dataDir,
    file,
    options,
    text: () => readFileSync(file, 'utf8'),
    open: (more) => PolicyAdmin.open({ ...options, ...more }),
  };
}

const group = (name) => ({ name, condition: 'all', grant: 'Internet' });
const names = (level) => level.root.children.map(({ name }) => name);

test('opening, a dry run and a refused change create nothing', async () => {
  const { dataDir, open, options } = setUp();
  const admin = await open();
  expect(admin.levels.machine.equals(defaultLevel('machine'))).toBe(true);
  expect(names((await admin.addGroup(group('A'), { dryRun: true })).after)).toEqual(['A']);
  await expect(admin.addGroup({ ...group('A'), grant: 'Intrenet' })).rejects.toThrow(/Did you mean "Internet"/);
  expect([readdirSync(dataDir), names(admin.levels.user), options.onChange.mock.calls]).toEqual([[], [], []]);
});

test('a change is saved, takes effect and is announced', async () => {
  const { open, options } = setUp();
  const admin = await open();
  await admin.addSet('Docs', { fileIO: { read: ['/docs'] } }, { level: 'machine' });
  await admin.addGroup({ ...group('A'), grant: 'Docs' }, { level: 'machine', parent: 'Internet_Zone' });
  for (const reader of [admin, await open()]) {
    expect(reader.resolve({ zone: 'Internet' }).grant.toJSON().fileIO).toEqual({ read: ['/docs'] });
  }
  expect(options.onChange).toHaveBeenCalledTimes(2);
  await expect(admin.addGroup({ ...group('B'), grant: 'Docs' })).rejects.toThrow(/belongs to the machine level/);
  await expect(admin.removeSet('Docs', { level: 'machine' })).rejects.toThrow(/still granted by the code group A/);
});

test('comments and spellings outlive changes', async () => {
  const { open, text } = setUp({ 'policy/user.json': HAND_WRITTEN });
  const admin = await open();
  await admin.addSet('Docs', { fileIO: { read: ['/docs'] } });
  await admin.addGroup(group('C'));
  await admin.addGroup(group('D'), { parent: 'C' });
  await admin.removeGroup('B');
  expect(names((await open()).levels.user)).toEqual(['A', 'C']);
  for (const kept of ['// Ours.', '// everyone', '// The first.', '// The last.', '// after B', '"internet"']) {
    expect(text()).toContain(kept);
  }
});

test.each([
  ['a name that is taken', (admin) => admin.addGroup(group('A'))],
  ['an unknown parent', (admin) => admin.addGroup(group('C'), { parent: 'Z' })],
  ['removing the root', (admin) => admin.removeGroup('All_Code')],
  ['a built-in set', (admin) => admin.addSet('Internet', 'FullTrust')],
  ['a broken import', (admin) => admin.import('{ "version": 1 }')],
  [
    'a fragment that fails halfway',
    (admin) => admin.apply(JSON.stringify({ version: 1, name: 'f', groups: [group('C'), group('A')] })),
  ],
])('%s changes nothing', async (_, change) => {
  const { open, text, dataDir } = setUp({ 'policy/user.json': HAND_WRITTEN });
  const admin = await open();
  await expect(change(admin)).rejects.toMatchObject({ code: 'ERR_MANIFEST' });
  expect([text(), readdirSync(join(dataDir, 'policy')), names(admin.levels.user)]).toEqual([
    HAND_WRITTEN,
    ['user.json'],
    ['A', 'B'],
  ]);
});

test('administrators who read the same policy and then all change it lose nothing', async () => {
  const { open } = setUp();
  const wanted = ['A', 'B', 'C', 'D', 'E', 'F'];
  const admins = await Promise.all(wanted.map(() => open()));
  await Promise.all(admins.map((admin, index) => admin.addGroup(group(wanted[index]))));
  expect(names((await open()).levels.user).sort()).toEqual(wanted);
});

test('a file that cannot be read never stands for the default', async () => {
  const { open, file, dataDir } = setUp({ 'policy/user.json': HAND_WRITTEN });
  const admin = await open();
  await expect(open({ policy: { machine: 'absent.json' } })).rejects.toThrow(/absent.json: .*does not exist/);
  await expect(open({ policy: { machine: 'policy' } })).rejects.toThrow(/not an ordinary file/);
  await expect(open({ policy: { machin: 'absent.json' } })).rejects.toThrow(/Did you mean "machine"/);
  writeFileSync(file, '');
  await expect(admin.reload()).rejects.toMatchObject({ file, line: 1 });
  expect(names(admin.levels.user)).toEqual(['A', 'B']);
  writeFileSync(file, HAND_WRITTEN);
  symlinkSync('nowhere', join(dataDir, 'policy/machine.json'));
  await expect(open()).rejects.toThrow(/machine.json: .*cannot be read/);
});

test('reset mends a broken file and keeps its text, but leaves a newer format alone', async () => {
  const { file, options, text, open } = setUp({ 'policy/user.json': '{ broken' });
  await new PolicyAdmin(options).reset();
  expect((await open()).levels.user.equals(defaultLevel('user'))).toBe(true);
  expect(readFileSync(`${file}.old`, 'utf8')).toBe('{ broken');
  writeFileSync(file, '{ "version": 2 }');
  await expect(new PolicyAdmin(options).reset()).rejects.toThrow(/Update Plugward/);
  expect(text()).toBe('{ "version": 2 }');
});

test('a level in XML stays XML, and one given as a value changes in memory only', async () => {
  const { open, dataDir } = setUp({ 'security.config': defaultLevel('user').toXml() });
  const admin = await open({ policy: { user: 'security.config', enterprise: defaultLevel('enterprise') } });
  await admin.addGroup(group('A'));
  expect(readFileSync(join(dataDir, 'security.config'), 'utf8')).toMatch(/^<configuration>[\s\S]*Name="A"/);
  expect(await admin.addGroup(group('B'), { level: 'enterprise' })).toMatchObject({ changed: true, file: undefined });
  await admin.reload();
  expect([names(admin.levels.enterprise), readdirSync(dataDir).includes('policy')]).toEqual([['B'], false]);
});

test('a slip in the options changes nothing, and says how to mend it', async () => {
  const { file, open } = setUp({ 'policy/user.json': HAND_WRITTEN });
  const admin = await open();
  await expect(admin.reset({ dryrun: true })).rejects.toThrow('Did you mean "dryRun"');
  await expect(admin.reset('machine')).rejects.toThrow('an object with level, dryRun');
  await expect(admin.removeGroup('A', { levl: 'machine' })).rejects.toThrow('Did you mean "level"');
  await expect(admin.removeGroup('Internet_Zone')).rejects.toThrow('--level machine');
  expect(() => admin.export('machine')).toThrow('an object with level, format');
  const fragment = { version: 1, name: 'app', groups: [{ name: 'G', condition: 'all' }] };
  expect((await admin.apply(fragment, { dryRun: true })).changed).toBe(true);
  expect(readFileSync(file, 'utf8')).toBe(HAND_WRITTEN);
});
