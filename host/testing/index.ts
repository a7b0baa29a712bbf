export { type ScriptedAnswer, ScriptedUi, type ShownWindow } from '../ui/index.ts';
export { assertAllowed, assertDenied } from './assertions.ts';
export { createTestHost, type TestHost, type TestHostOptions } from './test-host.ts';
