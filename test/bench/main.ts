// Prints Markdown tables. Name parts to run only those: npm run bench -- calls guards
import { availableParallelism } from 'node:os';
import { containment } from './containment.ts';
import { growth, leaks } from './growth.ts';
import { table } from './measure.ts';
import { buffers, calls, computation, guards, loading, memory } from './speed.ts';

const parts = { calls, guards, loading, memory, computation, buffers, growth, leaks, containment };
const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts);
const unknown = wanted.find((name) => !Object.hasOwn(parts, name));
if (unknown) throw new Error(`There is no part "${unknown}". There are: ${Object.keys(parts).join(', ')}`);

console.log(`Node ${process.versions.node}, ${process.platform} ${process.arch}, ${availableParallelism()} cores`);
table('Speed', 'Work', 'Plugward', 'Reference', 'Ratio', 'Target', '');
for (const name of wanted) await parts[name]();
