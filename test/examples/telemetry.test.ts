import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, runProgram, tempDir } from '../support.ts';

test("OpenTelemetry gets loads, calls and decisions as spans under the application's own, and stops", async () => {
  const env = { XDG_DATA_HOME: tempDir() };
  const { stdout } = await runProgram(process.execPath, [join(ROOT, 'examples/apps/telemetry/app.js')], { env });
  const [, shown] = /```text\n(.*?)```/s.exec(readFileSync(join(ROOT, 'docs/reference/diagnostics.md'), 'utf8'));
  expect(stdout).toBe(shown);
});
