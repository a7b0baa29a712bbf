import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, globSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { buildGuest } from '../sandbox/build/bundle-guest.ts';
import { bundleHost } from './bundle-host.ts';
import { buildConsolePage } from './console-page.ts';
import { buildEntries, listFiles } from './entries.ts';
import { standIns } from './stand-ins.ts';

process.chdir(join(import.meta.dirname, '..'));
rmSync('dist', { recursive: true, force: true });

const compiler = join(dirname(createRequire(import.meta.url).resolve('typescript/package.json')), 'bin/tsc');
execFileSync(process.execPath, [compiler, '--noCheck'], { stdio: 'inherit' });

// One file in one folder is all that the confined sandbox process has to be shown.
await build({
  entryPoints: ['sandbox/process/main.ts'],
  outfile: 'dist/runtime/process.cjs',
  bundle: true,
  platform: 'node',
  target: 'node24',
  plugins: [standIns(/^node:(crypto|zlib)$/)],
  logLevel: 'warning',
});
await buildGuest('dist/runtime');
// What runs in the sandbox ships in dist/runtime. The host needs only the wire and the types of plugward/plugin.
const bundled = readdirSync('dist/sandbox/guest').filter((name) => !/^(types$|plugin\.)/.test(name));
for (const path of ['build', 'process', ...bundled.map((name) => `guest/${name}`)]) {
  rmSync(join('dist/sandbox', path), { recursive: true });
}

await bundleHost();
await buildConsolePage('dist/host/console/page');
chmodSync('dist/host/cli/main.js', 0o755);
await buildEntries();

// What one build has cached on disk, no other takes for its own.
const id = createHash('sha256');
for (const file of globSync('dist/**/*.{js,cjs}').sort()) id.update(readFileSync(file));
writeFileSync('dist/build-id', id.digest('hex'));
listFiles();
