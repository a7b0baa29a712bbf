import assert from 'node:assert/strict';
import { createRequire } from 'node:module';

for (const entry of ['plugward', 'plugward/policy', 'plugward/testing']) {
  const { __esModule, default: _, ...required } = createRequire(import.meta.url)(entry);
  assert.deepEqual(required, { ...(await import(entry)) });
}
