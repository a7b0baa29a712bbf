import { extname, join } from 'node:path';
import type { Inputs } from '../inputs.ts';
import { isSecretName } from '../paths.ts';
import type { Place } from './import-boundary.ts';
import type { Resolver } from './resolver.ts';
import type { Wanted } from './wanted.ts';

const MAX_ENTRIES_SEEN = 5000;
const MODULE_FILE = /(?<!\.d|\.test|\.spec)\.([cm]?[jt]s|[jt]sx|json)$/;

/** The specifiers of the modules that start with `prefix`, in the one folder that it names and those below. */
async function matching(prefix: string, from: Place, resolver: Resolver, inputs: Inputs): Promise<string[]> {
  const base = prefix.slice(0, prefix.lastIndexOf('/') + 1);
  const start = base ? await resolver.folderFor(base, from).catch(() => undefined) : undefined;
  const found: string[] = [];
  let budget = MAX_ENTRIES_SEEN;

  const walk = async (folder: string, spelled: string): Promise<void> => {
    for (const name of await inputs.list(folder)) {
      if (!(spelled + name).startsWith(prefix) || name === 'node_modules' || isSecretName(name)) continue;
      if (budget-- <= 0) return;
      if (inputs.kind(join(folder, name)) === 'folder') await walk(join(folder, name), `${spelled}${name}/`);
      else if (MODULE_FILE.test(name)) found.push(spelled + name);
    }
  };
  if (start) await walk(start.path, base);
  return found;
}

/** From each name that a computed require or import may come to, to the specifier to bundle for it. */
export async function lateTable(
  { names, patterns }: Wanted,
  from: Place,
  resolver: Resolver,
  inputs: Inputs,
): Promise<Map<string, string>> {
  const table = new Map(names.map((name) => [name, name]));
  for (const { prefix, extension } of new Map(patterns.map((each) => [JSON.stringify(each), each])).values()) {
    for (const specifier of await matching(prefix, from, resolver, inputs)) {
      const compiled = specifier.replace(/\.([cm]?)tsx?$/, '.$1js');
      if (extension && !specifier.endsWith(extension) && !compiled.endsWith(extension)) continue;
      table.set(specifier, specifier);
      const stem = specifier.slice(0, -extname(specifier).length);
      for (const alias of [compiled, stem, stem.replace(/\/index$/, '')]) {
        if (!table.has(alias)) table.set(alias, specifier);
      }
    }
  }
  return table;
}
