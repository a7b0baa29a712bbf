import { existsSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

// Cases that others wrote are kept beside the clone. If their folder is there, all of them must be.
const hasCases = existsSync(new URL('../../../shared/cases', import.meta.url));
if (!hasCases) console.log('The outside cases are skipped: there is no ../shared/cases.');

export default defineConfig({
  test: {
    include: hasCases ? ['test/conformance/*.test.ts'] : [],
    passWithNoTests: !hasCases,
    testTimeout: 120_000,
    hookTimeout: 600_000,
  },
});
