import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { type RunningConsole, startConsole } from '../../../host/console/server.ts';
import type { Host, HostOptions } from '../../../host/index.ts';
import { pack } from '../../../host/packages/index.ts';
import { ROOT, tempDir, testHost } from '../../support.ts';

const consoles: RunningConsole[] = [];
afterAll(() => Promise.all(consoles.map((running) => running.close())));

/** A console, its host, and the links that it has printed. */
export async function testConsole(options: HostOptions = {}) {
  const host = await testHost(options);
  const links: string[] = [];
  const running = await startConsole(host, {
    pageFolder: join(ROOT, 'dist/host/console/page'),
    onNewLink: (link) => links.push(link),
  });
  consoles.push(running);
  links.push(running.link);
  return { host, links, running, origin: new URL(running.link).origin };
}

export async function install(host: Host, name: string, permissions: object, code = 'export const main = () => 1;') {
  const manifest = JSON.stringify({ name, version: '1.2.0', main: 'index.ts', permissions });
  const file = join(tempDir(), `${name}.plugin`);
  writeFileSync(file, (await pack(tempDir({ 'index.ts': code, 'plugward.json': manifest }))).bytes);
  return host.installed.install(file, { yes: true });
}
