// Replaces the compiler's declarations in dist, one for each module, by those that the package ships.
import { globSync, rmSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { PLUGIN_ENTRY, ROOT, rollUp } from './roll-up.ts';

const dist = join(ROOT, 'dist');
const { entries, shared, plugin } = rollUp();

// That of plugward/next needs no other.
const exclude = ['host/next.d.ts'];
for (const file of globSync('**/*.d.ts', { cwd: dist, exclude })) rmSync(join(dist, file));
writeFileSync(join(dist, 'types.d.ts'), shared.declarations);
writeFileSync(join(dist, `${PLUGIN_ENTRY}.d.ts`), plugin.declarations);
for (const { path, names } of entries) {
  const from = posix.relative(posix.dirname(path), 'types.js');
  writeFileSync(join(dist, `${path}.d.ts`), `export {\n  ${names.join(',\n  ')},\n} from '${from}';\n`);
}
