import { vi } from 'vitest';
import { runCommandLine } from '../../../host/cli/program.ts';
import { watchCleanups } from '../../../host/common/cleanup.ts';
import { tempDir } from '../../support.ts';

let isRunning = false;

/**
 * Like `cli`, but the command runs in this process, one at a time. Its plugins still get processes of their own. Use
 * `cli` where the command's own process matters: for signals, a race, a shell, or that it ends.
 */
export async function runCommand(args, { cwd = tempDir(), env = {} } = {}) {
  if (isRunning) throw new Error('Commands that run at once need processes of their own.');
  isRunning = true;
  const printed = { stdout: '', stderr: '' };
  const spies = Object.keys(printed).map((name) =>
    vi.spyOn(process[name], 'write').mockImplementation((text) => {
      printed[name] += text;
      return true;
    }),
  );
  const usualFolder = process.cwd();
  process.chdir(cwd);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  try {
    await runCommandLine(args.includes('--data-dir') ? args : ['--data-dir', tempDir(), ...args]);
    return { code: process.exitCode ?? 0, ...printed };
  } finally {
    process.exitCode = undefined;
    watchCleanups(undefined);
    vi.unstubAllEnvs();
    process.chdir(usualFolder);
    for (const spy of spies) spy.mockRestore();
    isRunning = false;
  }
}
