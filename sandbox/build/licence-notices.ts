import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

function notice(folder: string): string {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[sc]e|copying|notice)/i.test(file))
    .map((file) => readFileSync(join(folder, file), 'utf8').trim());
  if (texts.length === 0) throw new Error(`${name} is bundled, but has no licence file to ship with it`);
  return [`${name} ${version} (${license ?? 'see below'})`, ...texts].join('\n\n');
}

/** The licences of the packages that the given bundler inputs belong to. */
export function noticesFor(inputs: string[]): string {
  const folders = new Set(inputs.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []));
  const sections = ['The scripts in this folder contain code from these packages.', ...[...folders].sort().map(notice)];
  return `${sections.join(`\n\n${'-'.repeat(80)}\n\n`)}\n`;
}
