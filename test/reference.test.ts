import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { expect, test } from 'vitest';
import { ROOT } from './support.ts';

const read = (file) => readFileSync(join(ROOT, file), 'utf8');
const captures = (text, pattern) => [...new Set([...text.matchAll(pattern)].map((match) => match[1]))];
const sourceOf = (pattern) => globSync(pattern, { cwd: ROOT }).map(read).join('\n');

/** The text from a heading to the next. */
const sectionOf = (page, heading) =>
  read(`docs/reference/${page}`)
    .split(/^#+ /m)
    .find((section) => section.startsWith(`${heading}\n`));

/** An entry is code in the first cell of a table's row. A mention elsewhere does not count. */
const entriesIn = (text) => captures(captures(text, /^\| (.+?) \|/gm).join('\n'), /`(?:await )?([^`]+)`/g);

function expectEntries(names, text) {
  expect(names).not.toEqual([]);
  const entries = entriesIn(text).map((entry) => entry.replace(/(\(| [<[]).*/, ''));
  expect(names.filter((name) => !entries.includes(name))).toEqual([]);
}

test.for(Object.keys(JSON.parse(read('package.json')).exports).filter((path) => path !== './package.json'))(
  'the API page has each export of %s',
  async (path) => {
    const { types } = JSON.parse(read('package.json')).exports[path];
    const file = types.replace('./dist/', '').replace('.d.ts', '.ts');
    // Outside the sandbox, plugward/plugin has only declarations.
    const names =
      path === './plugin'
        ? captures(read(file), /^export declare \w+ (\w+)/gm)
        : Object.keys(await import(join(ROOT, file)));
    expectEntries(names, sectionOf('api.md', `\`plugward${path.slice(1)}\``));
  },
);

const hostSource = sourceOf('host/**/*.ts');

/** The public members of one of the host's interfaces, with those that it inherits. */
function membersOf(name) {
  const [, bases, body] = hostSource.match(new RegExp(`^export interface ${name}\\b(.*)\\{\\n([\\s\\S]*?)^\\}`, 'm'));
  const inherited = [...bases.matchAll(/(?:extends|,) (?:Omit<(\w+), ([^>]+)>|(\w+))/g)].flatMap(
    ([, narrowed, omitted = '', whole]) => membersOf(narrowed ?? whole).filter((key) => !omitted.includes(`'${key}'`)),
  );
  return [...inherited, ...captures(body.replace(/@internal[\s\S]*?\*\/\n.*/g, ''), /^ {2}(?:readonly )?(\w+)/gm)];
}

test.for([
  ['Options of `createHost`', ['HostOptions']],
  ['Options of `load`', ['LoadOptions', 'RegionOptions']],
  ['Options of `run`', ['RunOptions', 'RegionOptions']],
  ['`Domain`', ['DomainOptions']],
  ['Limits', ['Limits']],
])('the API page has each option under %s', ([heading, types]) => {
  expectEntries(types.flatMap(membersOf), sectionOf('api.md', heading));
});

test('the page on the command line has each command and flag', async () => {
  const program = new Command();
  for (const file of globSync('host/cli/commands/*.ts', { cwd: ROOT })) {
    (await import(join(ROOT, file))).register(program);
  }
  const leavesOf = (command) => (command.commands.length > 0 ? command.commands.flatMap(leavesOf) : [command]);
  const nameOf = (command) => (command.parent === program ? '' : `${nameOf(command.parent)} `) + command.name();
  const commands = leavesOf(program);
  const page = read('docs/reference/cli.md');
  expectEntries(commands.map(nameOf), page);

  const flags = [
    ...captures(read('host/cli/main.ts'), /'(--[\w-]+)/g),
    ...commands.flatMap(({ options }) => options.map(({ long }) => long)),
  ];
  const documented = captures(page, /`(--[\w-]+)/g);
  expect(flags.filter((flag) => !documented.includes(flag))).toEqual([]);
});

// The sandbox imitates Node's modules, down to the codes of their errors. Node's manual describes those.
const NODE_CODE =
  /^ERR_(ARG|BUFFER|CRYPTO|DIR|ENCODING|EVENT|FALSY|FS|HTTP|ILLEGAL|INVALID|MEMORY|MISSING|OSSL|OUT|PARSE|SCRIPT|SOCKET|STREAM|TLS|UNESCAPED|UNHANDLED|UNKNOWN|USE)_/;

test('the page of errors has each code, and each warning', () => {
  const codesIn = (source) => captures(source, /['"`](ERR_\w+)/g);
  const own = hostSource + sourceOf('policy/**/*.ts');
  const codes = [
    ...codesIn(own),
    ...codesIn(sourceOf('sandbox/**/*.ts')).filter((code) => !NODE_CODE.test(code)),
    ...captures(own, /(?:CODE =|code:) '(PLUGWARD_\w+)'/g),
  ];
  expectEntries(codes, read('docs/reference/errors.md'));
});
