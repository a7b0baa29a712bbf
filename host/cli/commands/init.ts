import { existsSync } from 'node:fs';
import { mkdir, realpath, symlink, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { portablePath } from '../../bundling/paths.ts';
import { printResult, UsageError } from '../support.ts';

const INDEX = `import { fileIO } from 'plugward/plugin';

export function main(name = 'world'): string {
  return \`Hello, \${name}!\`;
}

/** Works for files under the application's notes folder, if the host allows what plugward.json asks for. */
export async function countWords(path: string): Promise<number> {
  const text = await fileIO.readText(path);
  return text.split(/\\s+/).filter(Boolean).length;
}
`;

const TEST = `import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { assertAllowed, assertDenied, createTestHost } from 'plugward/testing';

const appBase = mkdtempSync(join(tmpdir(), 'app-'));
mkdirSync(join(appBase, 'notes'));
writeFileSync(join(appBase, 'notes', 'today.txt'), 'three short words');
writeFileSync(join(appBase, 'private.txt'), 'not for plugins');

const host = await createTestHost({ appBase });
after(async () => {
  await host.close();
  rmSync(appBase, { recursive: true });
});

test('in the Internet zone it runs, and reads no file', async () => {
  const plugin = await host.load(import.meta.dirname);
  assert.equal(await plugin.call('main', 'Ada'), 'Hello, Ada!');
  await assertDenied(plugin.call('countWords', 'notes/today.txt'));
});

test('however much the host allows, it gets only what its manifest asks for', async () => {
  const plugin = await host.load(import.meta.dirname, { grant: 'FullTrust' });
  assert.equal(await assertAllowed(plugin.call('countWords', 'notes/today.txt')), 3);
  await assertDenied(plugin.call('countWords', 'private.txt'), { fileIO: { read: ['private.txt'] } });
});
`;

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

/** `plugward` is the relative path of Plugward, unless the project around the folder supplies it. */
function filesFor(name: string, plugward?: string): Record<string, string> {
  const permissions = { optional: { fileIO: { read: ['notes'] } } };
  const compilerOptions = { strict: true, target: 'es2023', module: 'preserve', noEmit: true, skipLibCheck: true };
  return {
    'plugward.json': json({ name, version: '0.1.0', main: 'index.ts', permissions }),
    'index.ts': INDEX,
    'security.test.js': TEST,
    'package.json': json({
      private: true,
      type: 'module',
      scripts: { test: 'node --test' },
      ...(plugward && { devDependencies: { plugward: `file:${plugward}` } }),
    }),
    'tsconfig.json': json({ compilerOptions }),
    '.gitignore': 'node_modules\n*.plugin\n*.pem\n',
  };
}

function findPlugward(from: string): string | undefined {
  try {
    return dirname(createRequire(from).resolve('plugward/package.json'));
  } catch {
    return undefined;
  }
}

async function init(folder: string, _: object, command: Command): Promise<void> {
  const { nameFrom } = await import('../../bundling/manifest.ts');
  const name = nameFrom(basename(resolve(folder)));
  const names = Object.keys(filesFor(name));
  const taken = names.filter((file) => file !== '.gitignore' && existsSync(join(folder, file)));
  if (taken.length > 0) throw new UsageError(`${folder} has ${taken.join(', ')} already. Nothing was written.`);
  await mkdir(folder, { recursive: true }).catch((error: NodeJS.ErrnoException) => {
    throw new UsageError(`Cannot make the folder ${folder} (${error.code}).`);
  });

  const real = await realpath(folder);
  const found = findPlugward(join(real, 'package.json'));
  const plugward = found ?? findPlugward(import.meta.url) ?? real;
  const isSupplied = found && !existsSync(join(real, 'node_modules', 'plugward'));
  for (const [file, text] of Object.entries(filesFor(name, isSupplied ? undefined : portablePath(real, plugward)))) {
    if (!existsSync(join(real, file))) await writeFile(join(real, file), text, { flag: 'wx' });
  }
  // The link that `npm install` would make, so that the test runs at once.
  if (!found) {
    await mkdir(join(real, 'node_modules'), { recursive: true });
    await symlink(plugward, join(real, 'node_modules', 'plugward'), 'junction');
  }
  const next = 'In that folder, `plugward run .` runs it and `npm test` tests it.';
  printResult(command, { folder: real, name, files: names }, `Made the plugin "${name}" in ${folder}. ${next}`);
}

export function register(program: Command): void {
  program
    .command('init')
    .description('make a new plugin, with a manifest and a security test')
    .argument('<folder>', 'made if it does not exist; no file in it is overwritten')
    .action(init);
}
