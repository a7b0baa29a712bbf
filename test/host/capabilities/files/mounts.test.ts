import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { mountAliases, parseMounts } from '../../../../host/common/paths/mounts.ts';
import { runProgram, tempDir } from '../../../support.ts';

const SOURCE = `
import fs from 'node:fs';
import { demand, deny, fileIO, ui } from 'plugward/plugin';
export const io = (name, ...args) => fileIO[name](...args);
export const real = (path) => fs.realpathSync(path);
export const denying = (fileIOSpec, name, ...args) => deny({ fileIO: fileIOSpec }, () => fileIO[name](...args));
export const demanding = (denied, asked) => deny({ fileIO: { write: [denied] } }, () => demand({ fileIO: { write: [asked] } }));
export const save = async () => void (await ui.saveFile());`;

const manifest = (name, more = {}) => JSON.stringify({ name, version: '1.0.0', ...more });
const plugin = (name, code, more) => ({ [`${name}/index.ts`]: code, [`${name}/plugward.json`]: manifest(name, more) });
const GRANT = { fileIO: { read: ['.'], write: ['.'] }, fileDialog: ['Save'] };
const call = (...args) => ({ source: 'tool', grant: GRANT, call: args });
const REFUSED = expect.stringMatching(/^SecurityException/);
const OWN_DATA = expect.stringContaining("Plugward's own data");

// The mounts, and the processes that serve them, end with the namespaces.
const inNamespace = (mount, ...command) => [
  ...['--mount', '--pid', '--fork', '--kill-child', '--mount-proc'],
  ...['sh', '-ec', `mkdir app; { ${mount}; } >&2; cd app; exec "$@"`, 'sh', ...command],
];
const canMount = (mount) => spawnSync('unshare', inNamespace(mount, 'true'), { cwd: tempDir() }).status === 0;

async function onMount(mount, job) {
  const args = inNamespace(mount, process.execPath, join(import.meta.dirname, 'fixtures/on-mounts.mjs'));
  const { code, stdout, stderr } = await runProgram('unshare', args, { input: JSON.stringify(job) });
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

const IMAGE = 'truncate -s 16M image';
describe.each([
  ['NTFS, which lists names in lower case', `${IMAGE}; mkntfs -FQq image; lowntfs-3g -o ignore_case image app`],
  ['exFAT, which gives each spelling an inode', `${IMAGE}; mkfs.exfat image; mount -t exfat-fuse -o loop image app`],
])('on %s', (_, mount) => {
  test('no spelling gets past a refusal, and each is within a grant', async ({ skip }) => {
    skip(!canMount(mount), 'This takes root, FUSE, and the packages ntfs-3g, exfat-fuse and exfatprogs.');
    const narrow = { source: 'narrow', grant: { fileIO: { write: ['Later'] } } };
    const { outcomes, contents } = await onMount(mount, {
      options: { dataDir: 'host/data', zones: { Untrusted: ['DOWNLOADS'] } },
      files: {
        ...plugin('tool', SOURCE),
        ...plugin('narrow', SOURCE),
        ...plugin('wary', SOURCE, { permissions: { refuse: { fileIO: { write: ['out/late'] } } } }),
        ...plugin('spelled', "import page from './PAGE.json'; export const main = () => page;"),
        'spelled/page.json': '"page"',
        'downloads/a.js': 'export const main = () => 1;',
        'host/index.js': "import key from './DATA/trust/key.json'; export const main = () => key;",
        'host/data/trust/key.json': '"key"',
        'out/secret.txt': 'secret',
        'out/été.txt': 'summer',
        'out/name.txt': 'name',
      },
      steps: {
        data: call('io', 'writeText', 'host/DATA/trust/key.json', 'changed'),
        newData: call('io', 'writeText', 'HOST/Data/new.txt', 'changed'),
        holder: call('io', 'rename', 'HOST', 'away'),
        readData: call('io', 'readText', 'host/DATA/trust/key.json'),
        dialog: { ...call('save'), choose: 'host/DATA/saved.txt' },
        dialogBeside: { ...call('save'), choose: 'HOST/saved.txt' },
        beside: call('io', 'writeText', 'HOST/beside.txt', 'written'),
        denied: call('denying', { read: ['out/secret.txt'] }, 'readText', 'OUT/SECRET.TXT'),
        deniedAccent: call('denying', { read: ['out/été.txt'] }, 'readText', 'out/ÉTÉ.txt'),
        deniedMissing: call('denying', { write: ['out/new.txt'] }, 'writeText', 'out/NEW.txt', 'changed'),
        demanded: call('demanding', 'out/new.txt', 'out/NEW.txt'),
        demandedOther: call('demanding', 'out/new.txt', 'out/OTHER.txt'),
        notDenied: call('denying', { read: ['out/secret.txt'] }, 'readText', 'OUT/NAME.TXT'),
        refused: { source: 'wary', grant: GRANT, call: ['io', 'writeText', 'out/LATE', 'changed'] },
        real: call('real', 'OUT/NAME.TXT'),
        madeLater: { ...narrow, call: ['io', 'mkdir', 'LATER/Sub'] },
        writtenLater: { ...narrow, call: ['io', 'writeText', 'later/SUB/a.txt', 'written'] },
        notGranted: { ...narrow, call: ['io', 'writeText', 'LATER2', 'changed'] },
        bundled: { source: 'SPELLED', call: ['main'] },
        bundledData: { source: 'host', call: ['main'] },
        zone: { source: 'Downloads/A.js', grant: {} },
      },
      read: ['host/data/trust/key.json', 'host/data/new.txt', 'host/data/saved.txt', 'out/new.txt', 'out/late'],
    });
    expect(outcomes).toEqual({
      data: OWN_DATA,
      newData: OWN_DATA,
      holder: OWN_DATA,
      readData: REFUSED,
      dialog: OWN_DATA,
      dialogBeside: 'done',
      beside: 'done',
      denied: REFUSED,
      deniedAccent: REFUSED,
      deniedMissing: REFUSED,
      demanded: REFUSED,
      demandedOther: 'done',
      notDenied: 'name',
      refused: REFUSED,
      real: '/.app/out/name.txt',
      madeLater: 'done',
      writtenLater: 'done',
      notGranted: REFUSED,
      bundled: 'page',
      bundledData: expect.stringContaining('outside'),
      zone: 'Untrusted',
    });
    expect(Object.values(contents)).toEqual(['"key"', null, null, null, null]);
  });

  test('a data folder that does not exist yet cannot be made in another spelling', async ({ skip }) => {
    skip(!canMount(mount), 'This takes root, FUSE, and the packages ntfs-3g, exfat-fuse and exfatprogs.');
    // A plugin from a folder would leave its bundle in the data folder.
    const fromText = (...args) => ({ ...call(...args), source: { name: 'tool', code: SOURCE } });
    const { outcomes, contents } = await onMount(mount, {
      options: { dataDir: 'data', auditLog: false },
      files: { 'out/a.txt': 'a' },
      steps: {
        data: fromText('io', 'mkdir', 'DATA/policy'),
        beside: fromText('io', 'mkdir', 'DATA2/policy'),
        respelled: fromText('io', 'rename', 'out/a.txt', 'out/A.txt'),
        listed: fromText('io', 'list', 'out'),
      },
      read: ['data'],
    });
    const listed = [mount.includes('exfat') ? 'A.txt' : 'a.txt'];
    expect(outcomes).toEqual({ data: OWN_DATA, beside: 'done', respelled: 'done', listed });
    expect(contents).toEqual({ data: null });
  });
});

test('a bind mount is no way round a refusal', async ({ skip }) => {
  const binds = { 'data/trust': 'views/trust', secret: 'other', data: 'thief/view', open: 'shown' };
  const mount = Object.entries(binds)
    .map(([from, to]) => `mkdir -p app/${from} app/${to}; mount --bind app/${from} app/${to}`)
    .join('; ');
  skip(!canMount(mount), 'This takes the right to make a mount namespace.');
  const { outcomes, contents } = await onMount(mount, {
    options: { dataDir: 'data', zones: { Untrusted: ['secret'] } },
    files: {
      ...plugin('tool', SOURCE),
      'thief/index.js': "import key from './view/trust/key.json'; export const main = () => key;",
      'data/trust/key.json': '"key"',
      'secret/a.js': 'export const main = () => 1;',
    },
    steps: {
      written: call('io', 'writeText', 'views/trust/key.json', 'changed'),
      removed: call('io', 'remove', 'views', { recursive: true }),
      read: call('io', 'readText', 'views/trust/key.json'),
      denied: call('denying', { read: ['secret'] }, 'readText', 'other/a.js'),
      allowed: call('denying', { write: ['secret'] }, 'writeText', 'shown/a.txt', 'written'),
      bundled: { source: 'thief', call: ['main'] },
      zone: { source: 'other/a.js', grant: {} },
    },
    read: ['data/trust/key.json', 'open/a.txt'],
  });
  expect(outcomes).toEqual({
    written: OWN_DATA,
    removed: OWN_DATA,
    read: REFUSED,
    denied: REFUSED,
    allowed: 'done',
    bundled: expect.stringContaining('outside'),
    zone: 'Untrusted',
  });
  expect(Object.values(contents)).toEqual(['"key"', 'written']);
});

test.each([
  ['/srv/my data/a', 'path', ['/mnt/view/a']],
  ['/mnt/view', 'path', ['/srv/my data']],
  ['/srv/my data/covered/a', 'path', []],
  ['/srv/my data2', 'path', []],
  ['/srv', 'path', []],
  ['/srv', 'tree', ['/mnt/view']],
  ['/mnt', 'tree', ['/srv/my data']],
])('the other paths of %s as a %s are %j', (path, extent, expected) => {
  const mounts = parseMounts(
    '1 0 8:1 / / rw - ext4 a rw\n2 1 8:1 /srv/my\\040data /mnt/view rw - ext4 a rw\n3 2 0:9 / /mnt/view/covered rw - tmpfs t rw\n',
  );
  expect(mountAliases(path, extent, mounts)).toEqual(expected);
});
