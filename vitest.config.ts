import { defineConfig } from 'vitest/config';
import { LongestFirst } from './test/setup/longest-first.ts';

/** These need more than npm installs, and have scripts of their own. */
const ELSEWHERE = ['**/node_modules/**', 'test/{conformance,browser,bench}/**'];
/**
 * Each of these gets a new worker. They count the children of their process, or guess the numbers of chains and
 * references, which are small only in a new process.
 */
const APART = [
  'test/host/gate/hostile-guest.test.ts',
  'test/host/inspector/containment.test.ts',
  'test/host/database/helper.test.ts',
];
/** These mock a module of the product, so Vitest must load it. */
const MOCKING = ['test/host/common/paths/other-systems.test.ts', 'test/host/loading/disk-cache.test.ts'];
/** Node itself loads the product, once in each worker. */
const PRODUCT = new RegExp(`^${RegExp.escape(import.meta.dirname.replaceAll('\\', '/'))}/(host|policy|sandbox|dist)/`);

const deadlines = { testTimeout: 60_000, hookTimeout: 60_000, expect: { poll: { timeout: 20_000 } } };
const native = {
  ...deadlines,
  execArgv: [
    // With both cores busy, a collector's helper threads cost more than they save. So do the slower compilers.
    ...['--single-threaded-gc', '--no-turbofan', '--no-wasm-tier-up', '--no-wasm-dynamic-tiering'],
    // A worker lives for minutes, and need not keep its heap small.
    ...['--min-semi-space-size=32', '--initial-old-space-size=512', '--no-memory-reducer', '--no-flush-bytecode'],
    '--import',
    new URL('test/setup/built-helpers.mjs', import.meta.url).href,
  ],
  server: { deps: { external: [PRODUCT] } },
};

export default defineConfig({
  test: {
    // Most tests wait for other processes.
    maxWorkers: 4,
    // On one server, a module that either project has transformed is no longer left to Node in the other.
    sharedViteServer: false,
    globalSetup: 'test/setup/compile-cache.ts',
    sequence: { sequencer: LongestFirst },
    projects: [
      {
        test: {
          ...native,
          name: 'shared',
          include: ['test/**/*.test.ts'],
          exclude: [...ELSEWHERE, ...APART, ...MOCKING],
          isolate: false,
          setupFiles: ['test/setup/each-file.ts'],
        },
      },
      { test: { ...native, name: 'apart', include: APART } },
      { test: { ...deadlines, name: 'mocking', include: MOCKING } },
    ],
  },
});
