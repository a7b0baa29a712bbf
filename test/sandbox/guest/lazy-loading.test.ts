import { readFileSync } from 'node:fs';
import { createContext, runInContext } from 'node:vm';
import { expect, test } from 'vitest';
import { LAZY_GLOBALS } from '../../../sandbox/guest/lazy-globals.ts';
import { Compute } from '../../../sandbox/process/compute/index.ts';

const built = (file) => readFileSync(new URL(`../../../dist/runtime/${file}`, import.meta.url), 'utf8');

/** A plugin cannot see what was loaded for it, so the built modules run here under a loader that keeps a list. */
function modulesLoadedBy(code) {
  const loaded = new Map();
  const globals = { require };
  const service = new Compute({ memoryMb: 16, mayBlock: true });
  const runtime = { require, log() {}, compute: (text, bytes) => service.serve({ text, bytes }) };
  const context = createContext(globals);
  function require(name) {
    if (!loaded.has(name)) {
      const module = { exports: {} };
      loaded.set(name, module);
      runInContext(built(`modules/${name}.js`), context)(module, module.exports, require, runtime);
    }
    const { exports } = loaded.get(name);
    return exports.default ?? exports;
  }
  for (const [name, [module, member]] of Object.entries(LAZY_GLOBALS)) {
    Object.defineProperty(globals, name, { get: () => (member ? require(module)[member] : require(module)) });
  }
  runInContext(code, context);
  return [...loaded.keys()].sort();
}

test.each([
  [`console.log('plain', 'text')`, ['console']],
  ['console.log({ a: 1 })', ['console', 'internal/inspect']],
  [`Buffer.from('é').toString('base64url')`, ['buffer']],
  ['process.platform', ['events', 'process']],
  [`require('util').promisify(() => {})`, ['util']],
  [`require('path').resolve('a')`, ['path']],
  [`require('url').fileURLToPath('file:///.plugin/index.js')`, ['url']],
  [`new TextDecoder().decode(new TextEncoder().encode('é'))`, ['internal/encoding', 'internal/multi-byte-loader']],
  [`new URL('https://example.com/é')`, ['internal/url']],
  [`require('crypto').createHash('md5').digest()`, ['buffer', 'crypto']],
])('%s loads only %j', (code, modules) => {
  expect(modulesLoadedBy(code)).toEqual(modules);
});

test('the licences of the bundled packages ship with them', () => {
  const notices = built('THIRD-PARTY-NOTICES.txt');
  for (const name of ['@exodus/bytes', 'buffer', 'readable-stream'])
    expect(notices).toMatch(new RegExp(`^${name} \\d`, 'm'));
  expect(notices).toContain('Permission is hereby granted');
});
