export {
  type ProgressUpdate,
  type ScriptedAnswer,
  ScriptedUi,
  type ShownWindow,
  type WindowAnswer,
} from '../ui/index.ts';
export { assertAllowed, assertDenied } from './assertions.ts';
export { createTestHost, type TestHost, type TestHostOptions } from './test-host.ts';
