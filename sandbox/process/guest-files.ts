import { readFileSync } from 'node:fs';
import { join } from 'node:path';

// This code runs as a CommonJS bundle, beside the guest's files.
const read = (name: string): string => readFileSync(join(__dirname, name), 'utf8');

export const guestCore: string = read('guest.js');

const modules = new Map<string, string | undefined>(
  (JSON.parse(read('modules.json')) as string[]).map((name) => [name, undefined]),
);

/** The script of one of the guest's modules, or '' if there is none of that name. */
export function guestModule(name: string): string {
  if (!modules.has(name)) return '';
  const script = modules.get(name) ?? `${read(`modules/${name}.js`)}\n//# sourceURL=plugward:${name}`;
  modules.set(name, script);
  return script;
}
