import { setUpRuntime } from '../runtime/setup.ts';

try {
  setUpRuntime();
} catch (error) {
  // The application's install goes on: policy and packaging work without the sandbox, and the first load says what to do.
  console.error(`plugward: ${(error as Error).message} Run "npx plugward setup" to try again.`);
}
