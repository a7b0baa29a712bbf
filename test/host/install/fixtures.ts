import { readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, onTestFinished, TestRunner } from 'vitest';
import { generateKey, pack, ScriptedUi } from '../../../host/index.ts';
import { tempDir, testHost } from '../../support.ts';
import { runCommand } from '../cli/in-process.ts';
import { newDatabase } from '../database/servers.ts';

export const KEY = generateKey();

const CODE = `
import { fileIO, isolatedStorage, link } from 'plugward/plugin';
export const main = () => VERSION;
export const read = (path) => fileIO.readText(path);
export const keep = async (text, scope) => (await isolatedStorage.open({ scope })).writeText('kept', text);
export const kept = async (scope) => (await isolatedStorage.open({ scope })).readText('kept');
export const call = (name, member, ...args) => link(name)[member](...args);
`;

export const reading = (...read) => ({ fileIO: { read } });

/** Packs a plugin, by default "report" signed with KEY, and gives the package's path. */
export async function publish(version, minimum?, { code = CODE, signing = { key: KEY.privateKey }, ...manifest } = {}) {
  const folder = tempDir({
    'index.ts': code.replace('VERSION', JSON.stringify(version)),
    'plugward.json': JSON.stringify({ name: 'report', version, permissions: { minimum }, ...manifest }),
  });
  const file = join(tempDir(), 'package.plugin');
  writeFileSync(file, (await pack(folder, signing)).bytes);
  return file;
}

export const appFolder = () => tempDir({ 'notes/a': 'note', 'notes/secret/b': 'secret', 'mail/a': 'mail' });

/** By data folder, so that hosts which share one share the other. */
let databases;

export function keepInPostgres() {
  databases = new Map();
}

/** False where the tests run again with `keepInPostgres`. */
export const isInFolder = () => !databases;

export async function hostOn({ dataDir = tempDir(), ...options }) {
  if (databases && !databases.has(dataDir)) databases.set(dataDir, await newDatabase());
  const host = await testHost({ ...options, dataDir, database: databases?.get(dataDir) });
  // Kept until the file ends, the hosts of a quick run take all of PostgreSQL's connections.
  if (TestRunner.getCurrentTest()) onTestFinished(() => host.close());
  return host;
}

/** The command line on the same data as `host`. */
export const cliOn = ({ dataDir, appBase }, args) =>
  runCommand(['--data-dir', dataDir, ...args], { cwd: appBase, env: { PLUGWARD_DATABASE: databases?.get(dataDir) } });

/** A host whose person gives these answers, and declines after them. */
export async function hostWith(answers = [], options = {}) {
  const ui = new ScriptedUi(answers);
  const host = await hostOn({ appBase: appFolder(), ui, ...options });
  return { host, ui, questions: () => ui.shown.filter(({ kind }) => kind === 'confirm').map(({ text }) => text) };
}

export const versionsIn = async (host) =>
  (await host.installed.list()).map(({ name, version }) => `${name} ${version}`);

export const filesOf = (dataDir, suffix) =>
  readdirSync(join(dataDir, 'installed'), { recursive: true })
    .filter((name) => name.endsWith(suffix))
    .map((name) => join(dataDir, 'installed', name));

const servers = [];
afterAll(() => {
  for (const server of servers) server.close().closeAllConnections();
});

/** A loopback server. A route is bytes, or the address to redirect to. */
export async function serve(routes) {
  const server = createServer((request, response) => {
    const route = routes[request.url.split('?')[0]];
    if (typeof route === 'string') response.writeHead(302, { location: route }).end();
    else if (route) response.writeHead(200, { 'content-length': route.length }).end(route);
    else response.writeHead(404).end();
  });
  servers.push(server);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return `http://127.0.0.1:${server.address().port}`;
}
