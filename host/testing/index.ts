export {
  type ProgressUpdate,
  type ScriptedAnswer,
  ScriptedUi,
  type ShownWindow,
  type WindowAnswer,
} from '../ui/index.ts';
export { type Attempt, assertAllowed, assertDenied, assertNothingRefused, assertRefused } from './assertions.ts';
export { createTestHost, type TestHost, type TestHostOptions } from './test-host.ts';
