// Runs before each test file. A worker runs many files, and keeps the product's modules from one to the next.
import { afterAll, vi } from 'vitest';
import { Helper } from '../../host/database/helper-process.ts';
import { definedKinds } from '../../policy/permissions/kinds/index.ts';

// So each file has its own copy of the support files, whose hooks clean up after it.
vi.resetModules();
definedKinds.clear();
// A user that never leaves, so that the worker's files share one database helper. helper.test.ts tests its end.
new Helper(() => process.execPath);

afterAll(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});
