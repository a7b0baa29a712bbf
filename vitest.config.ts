import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These need more than npm installs, and have scripts of their own.
    exclude: ['**/node_modules/**', 'test/{conformance,browser,bench}/**'],
    // Most tests wait for other processes.
    maxWorkers: 3,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
