// Written against commit 00117e5, where it prints expected.txt. When it fails, mend Plugward and leave both as they are.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { pino } from 'pino';
import * as plugward from 'plugward';
import { defaultLevel, explainPolicy, PermissionSet, PolicyLevel } from 'plugward/policy';
import { assertAllowed, assertDenied, createTestHost } from 'plugward/testing';

const exported = { ...plugward };
const show = (label, ...values) => console.log(label, JSON.stringify(values).replaceAll(process.cwd(), '.'));
const failure = (promise) =>
  promise.then(
    () => 'no error',
    (error) => [error.name, error.code, error instanceof (exported[error.name] ?? Error)],
  );
function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
}

const KEY = 'HKLM\\Software\\Acme';
const READ = { fileIO: { read: ['notes'] } };
write('notes/a', 'milk');
write('secret', 'hidden');
write(
  'tool/index.ts',
  `import { readFile } from 'node:fs/promises';
  import { isolatedStorage, link, registry } from 'plugward/plugin';
  export const read = (path: string) => readFile(path, 'utf8');
  export const note = (book: string) => (console.warn('noting', book), link('notes').add(book));
  export const setting = (key: string) => registry.get(key, 'Url');
  export const each = async (callback) => new Map([[await callback(1n), new Date(0)]]);
  export const hang = () => new Promise(() => {});
  export const timers = () => [1, 2, 3].map(() => void setTimeout(() => {}, 1e6));
  export const grow = async () => (await isolatedStorage.open()).increaseQuota(2_000_000);
  export async function visit() {
    const { settings } = await isolatedStorage.open();
    await settings.set('visits', ((await settings.get('visits')) ?? 0) + 1);
    return settings.get('visits');
  }`,
);
write('tool/plugward.json', { name: 'tool', version: '1.0.0', main: 'index.ts', engines: { host: '^2' } });
write('lure/index.ts', `import { link } from 'plugward/plugin'; export const read = (p) => link('tool').read(p);`);
write('lure/plugward.json', { name: 'lure', version: '1.0.0', main: 'index.ts', uses: { tool: '^1' } });
write('reader/index.js', `exports.main = (path) => require('node:fs').readFileSync(path, 'utf8');`);
const release = (version) =>
  write('reader/plugward.json', { name: 'reader', version, main: 'index.js', permissions: { minimum: READ } });

class Manager extends plugward.HostSecurityManager {
  provideAssemblyEvidence({ name }) {
    return { custom: { reviewed: name } };
  }
  approveQuota({ plugin, requested }) {
    show('quota', plugin, requested);
    return true;
  }
}

const logged = [];
const host = await plugward.createHost({
  appBase: process.cwd(),
  dataDir: 'data',
  version: '2.1.0',
  user: 'ada',
  zones: { Intranet: ['lure'] },
  policy: { enterprise: defaultLevel('enterprise'), machine: defaultLevel('machine') },
  securityManager: new Manager(),
  permissions: [plugward.definePermission('books', { names: true })],
  capabilities: { notes: { add: { demand: (book) => ({ books: [book] }), run: (book) => `added to ${book}` } } },
  logger: pino({ level: 'warn' }, { write: (line) => logged.push(JSON.parse(line)) }),
  limits: { memoryMb: 64, timers: 2 },
  prompting: { Internet: 'Enabled' },
  roaming: 'roaming',
  auditLog: true,
  confinement: 'auto',
  spareProcesses: 0,
});
const audited = [];
host.on('audit', ({ plugin, domain, operation, allowed }) => audited.push([plugin, domain, operation, allowed]));

const domain = await host.createDomain('desk', { grant: 'FullTrust' });
const tool = await domain.load('tool', { allow: { ...READ, books: ['inbox'], registry: { read: [KEY] } } });
const { zone, hash, custom } = tool.evidence;
show('plugin', tool.name, tool.version, zone, hash.length, custom, tool.limits.memoryMb, tool.grant);
show('files', await tool.exports.read('notes/a'), await failure(tool.call('read', 'secret')));
show('capability', await tool.call('note', 'inbox'), await failure(tool.call('note', 'diary')));
show('audit', ...audited);
show('values', [...(await tool.call('each', (n) => `${n + 1n}`))], await failure(tool.call('missing')));
const lure = await domain.load('lure');
const refusal = await lure.call('read', 'notes/a').catch((error) => error);
show('walk', lure.evidence.zone, refusal.plugin, refusal.reason, refusal.demanded, refusal.frames);
await host.registry.set(KEY, 'Url', 'value');
show('registry', await tool.call('setting', KEY), await host.registry.list(KEY));
show('store', await tool.call('visit'), await tool.call('grow'));
for (const { scope, user, quota } of await host.stores.list({ plugin: tool })) show('stores', scope, user, quota);
show('abort', await failure(tool.withSignal(AbortSignal.abort()).call('hang')));
show('limit', await failure(tool.call('timers')));
await tool.reload();
show('reload', await tool.call('visit'), Object.keys(await tool.stats()).includes('cpuMs'));
show('removed', (await host.stores.removeAll({ plugin: tool })).length);
const { level, plugin, msg } = logged.find((record) => record.msg.startsWith('noting'));
show('log', level, plugin, msg);

const group = { name: 'Readers', condition: { zone: 'Intranet' }, grant: READ };
show('policy', (await host.policy.addGroup(group, { level: 'machine' })).changed, await lure.call('read', 'notes/a'));
show('xml', PolicyLevel.fromXml(host.policy.levels.machine.toXml()).equals(host.policy.levels.machine));
await host.policy.removeGroup('Readers', { level: 'machine' });
show('explain', (await host.explain('lure')).grant.kindNames(), (await host.inspect('lure')).name);
const request = { minimum: PermissionSet.from(READ) };
const levels = { machine: defaultLevel('machine') };
show('pure', explainPolicy({ name: 'chart', evidence: { zone: 'Internet' }, levels, request }).error.code);
show('sets', request.minimum.union(PermissionSet.from({ ui: true })), request.minimum.isSubsetOf(request.minimum));
await domain.unload();
show('errors', await failure(tool.call('visit')), await failure(host.load('nowhere.ts')));

const { privateKey, publicKey } = plugward.generateKey();
async function publish(version) {
  release(version);
  const packed = await plugward.pack('reader', { key: privateKey });
  writeFileSync('reader.plugin', packed.bytes);
  return packed;
}
const packed = await publish('1.0.0');
const verified = await plugward.verify(packed.bytes);
show('package', verified.name, verified.version, verified.hash === packed.hash, packed.publicKey === publicKey);
const unsigned = (await plugward.pack('reader')).bytes;
show('unsigned', await failure(plugward.verify(unsigned)), (await plugward.openPackage(unsigned)).name);
show('consent', await failure(host.installed.install('reader.plugin', { noPrompt: true })));
show('install', (await host.installed.install('reader.plugin', { yes: true })).granted);
await publish('1.1.0');
show('update', (await host.installed.update('reader')).replaced, (await host.installed.rollback('reader')).version);
show('installed', (await host.installed.list()).length, (await host.trust.list()).length);
show('uninstall', await host.installed.uninstall('reader', { removeData: true }));
await host.close();

const testHost = await createTestHost({ spareProcesses: 0 });
const learning = await testHost.learn('reader/index.js', { grant: READ });
show('allowed', await assertAllowed(learning.plugin.call('main', 'notes/a')));
show('denied', (await assertDenied(learning.plugin.call('main', 'secret'), { fileIO: { read: ['secret'] } })).code);
const learned = await learning.result();
show('learned', learned.toManifest(), learned.refused.length);
await testHost.close();
show('cleaned', existsSync(testHost.dataDir));

const description = fileURLToPath(import.meta.resolve('plugward/package.json'));
const bin = join(dirname(description), JSON.parse(readFileSync(description, 'utf8')).bin.plugward);
function command(line, pick = () => []) {
  const args = [bin, '--data-dir', 'cli-data', ...line.split(' ')];
  const { status, stdout } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  show(`$ ${line}`, status, ...pick(stdout));
}
const all = (text) => [text];
command('keygen key.pem');
command('pack reader --key key.pem --out cli.plugin');
command('verify cli.plugin --json', (text) => [JSON.parse(text).version]);
command('install cli.plugin --yes --zone Internet');
command('list --json', (text) => JSON.parse(text).map(({ name }) => name));
command('run tool read notes/a --allow-read notes --timeout 60000 --memory 64 --host-version 2.0.0', all);
command('policy add-group Readers --level user --zone Intranet --grant Internet --dry-run');
command('explain lure --zone Intranet --json', (text) => [Object.keys(JSON.parse(text).grant)]);
command('store list', all);
