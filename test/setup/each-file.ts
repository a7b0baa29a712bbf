// Runs before each test file. A worker runs many files, and keeps the product's modules from one to the next.
import { afterAll, vi } from 'vitest';
import { definedKinds } from '../../policy/permissions/kinds/index.ts';

// So each file has its own copy of the support files, whose hooks clean up after it.
vi.resetModules();
definedKinds.clear();

afterAll(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});
