import { spawn } from 'node:child_process';
import { extname } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { Watchdog } from '../watchdog.ts';
import { legacyPath } from './legacy-file.ts';

const SCRIPT = fileURLToPath(new URL(`migration-main${extname(import.meta.url)}`, import.meta.url));
const SILENT_SECONDS = 120;

/** In a process of its own: LMDB crashes on some damage and on a full disk, and the other databases must go on. */
export function runMigration(file: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const child = spawn(process.execPath, ['--no-warnings', SCRIPT, file], {
      stdio: ['ignore', 'pipe', 'ignore'],
      windowsHide: true,
    });
    child.on('error', reject);
    if (!child.stdout) return;
    const watchdog = new Watchdog(SILENT_SECONDS, () => child.kill('SIGKILL'));
    let failure: Error | undefined;
    createInterface({ input: child.stdout }).on('line', (line) => {
      watchdog.reset();
      if (line.startsWith('{')) failure = Object.assign(new Error(), JSON.parse(line));
    });
    child.on('close', (code, signal) => {
      watchdog.stop();
      if (code === 0) return resolve();
      const crash = `the migration of ${legacyPath(file)} ended with ${signal ?? `code ${code}`}, and loses nothing. Is the disk full, or that file damaged?`;
      reject(failure ?? new Error(crash));
    });
  });
}
