// Prints a line for each step, and a failure as JSON. Once the helper is gone, printing fails, which ends this process.
import { writeSync } from 'node:fs';
import { describe } from './failures.ts';
import { migrate } from './migration.ts';

try {
  await migrate(process.argv[2] as string, (step) => writeSync(1, `${step}\n`));
} catch (error) {
  writeSync(1, `${JSON.stringify(describe(error))}\n`);
  process.exitCode = 1;
}
