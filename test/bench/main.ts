// Prints Markdown tables. Patterns choose parts by name: npm run bench -- call stat
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { containment } from './containment.ts';
import { fetching } from './fetching.ts';
import { growth, leaks } from './growth.ts';
import { coldStart, largePlugins, scripts } from './loading.ts';
import { folder, speedTable } from './measure.ts';
import { references } from './references.ts';
import { awaits, buffers, computation, everydayJobs, memory, ownCall, ownMemory, sharedCall, stat } from './speed.ts';
import { tenants } from './tenants.ts';

/** These run on two cores, and again on one. */
const SPEED = { ownCall, sharedCall, stat, awaits, everydayJobs, scripts, coldStart, largePlugins };
const TWO_CORES_ONLY = { memory, ownMemory, computation, buffers, fetching };
const OWN_TABLES = { references, growth, leaks, containment, tenants };

const { values, positionals } = parseArgs({
  options: { cores: { type: 'string' }, pinned: { type: 'boolean' } },
  allowPositionals: true,
});
const pattern = new RegExp(positionals.join('|'), 'i');
const chosen = (parts) => Object.keys(parts).filter((name) => pattern.test(name));
const parts = { ...SPEED, ...TWO_CORES_ONLY, ...OWN_TABLES };
if (chosen(parts).length === 0)
  throw new Error(`No part matches ${pattern}. There are: ${Object.keys(parts).join(', ')}`);

function allowedCores() {
  const [, list] = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'));
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

if (values.pinned) {
  const count = allowedCores().length;
  const names = chosen(count === 1 && !values.cores ? SPEED : parts);
  if (names.some((name) => !(name in OWN_TABLES))) speedTable(`Speed on ${count === 1 ? 'one core' : 'two cores'}`);
  for (const name of names) await parts[name]();
} else {
  console.log(`Node ${process.versions.node}, ${process.platform} ${process.arch}`);
  const cores = allowedCores();
  const counts = values.cores ? [Number(values.cores)] : [2, 1];
  for (const count of counts.filter((each) => each <= cores.length)) {
    const script = [...process.execArgv, ...process.argv.slice(1), '--pinned'];
    // No run finds the caches of another.
    const env = { ...process.env, XDG_CACHE_HOME: folder() };
    execFileSync('taskset', ['-c', cores.slice(0, count).join(), process.execPath, ...script], {
      stdio: 'inherit',
      env,
    });
  }
}
