import { setUpRuntime } from '../runtime/setup.ts';

try {
  await setUpRuntime();
} catch (error) {
  // The application's install goes on: policy and packaging work without the sandbox, and the first load says what to do.
  console.error(`plugward: plugins cannot run until "npx plugward setup" succeeds. ${(error as Error).message}`);
}
