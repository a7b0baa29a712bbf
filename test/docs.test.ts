import { cpSync, globSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join, relative } from 'node:path';
import MarkdownIt from 'markdown-it';
import { beforeAll, describe, expect, test } from 'vitest';
import { CLI, ROOT, runProgram, tempDir } from './support.ts';

const PAGES = globSync(['*.md', 'docs/**/*.md', 'examples/**/*.md'], { cwd: ROOT }).sort();
const QUIET_NPM = { npm_config_update_notifier: 'false' };

const tokensOf = (page) => new MarkdownIt().parse(readFileSync(join(ROOT, page), 'utf8'), {});

/** A project of a user who has installed the package. */
function project() {
  const folder = tempDir({ 'package.json': '{ "type": "module" }' });
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  symlinkSync(ROOT, join(folder, 'node_modules/plugward'));
  for (const name of ['markdown-it', 'vitest'])
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  symlinkSync(CLI, join(folder, 'node_modules/.bin/plugward'));
  symlinkSync(join(ROOT, 'node_modules/.bin/vitest'), join(folder, 'node_modules/.bin/vitest'));
  const home = tempDir();
  const PATH = [join(folder, 'node_modules/.bin'), dirname(process.execPath), process.env.PATH].join(delimiter);
  return { cwd: folder, env: { ...QUIET_NPM, PATH, HOME: home, XDG_DATA_HOME: join(home, 'data'), NO_COLOR: '1' } };
}

/** In an output block, `…` stands for any text within its line, and on a line of its own for any number of lines. */
function patternOf(block) {
  const lines = block.trimEnd().split('\n');
  const parts = lines.map((line) =>
    line.trim() === '…' ? '(?:.*\\n)+?' : `${line.trimEnd().split('…').map(RegExp.escape).join('.+')}\\n`,
  );
  return new RegExp(`^${parts.join('')}$`);
}

// A fence marked `file=NAME` is saved, one marked `run` is run, and one marked `output` is all that the last run printed.
test.concurrent.for(PAGES)('the examples of %s do what it says', { timeout: 240_000 }, async (page, { expect }) => {
  const place = project();
  let printed = '';
  for (const { info, content } of tokensOf(page).filter(({ type }) => type === 'fence')) {
    const words = info.split(/\s+/);
    const setting = (name) => words.find((word) => word.startsWith(`${name}=`))?.slice(name.length + 1);
    const file = setting('file');
    if (file) {
      mkdirSync(dirname(join(place.cwd, file)), { recursive: true });
      writeFileSync(join(place.cwd, file), content);
    } else if (words.includes('run')) {
      const { code, stdout } = await runProgram('bash', ['-ec', `exec 2>&1\n${content}`], place);
      printed = `${stdout.replaceAll(place.cwd, '/srv/app').replaceAll(place.env.HOME, '/home/you').replace(/ +$/gm, '').trimEnd()}\n`;
      expect(code, `${content}\n${printed}`).toBe(Number(setting('exit') ?? 0));
    } else if (words.includes('output') && !patternOf(content).test(printed)) {
      expect.soft(printed).toBe(content);
    }
  }
});

/** The paths that the package ships. npm 10 builds in spite of `--ignore-scripts`, so this packs a copy with no build script. */
async function packedFiles() {
  const cwd = tempDir();
  const leftOut = ['.git', 'node_modules', 'dist', 'scripts', 'test'];
  cpSync(ROOT, cwd, { recursive: true, filter: (path) => !leftOut.includes(relative(ROOT, path)) });
  const args = ['pack', '--dry-run', '--json', '--ignore-scripts'];
  const { code, stdout, stderr } = await runProgram('npm', args, { cwd, env: QUIET_NPM });
  expect(code, stderr).toBe(0);
  const [{ files }] = Object.values(JSON.parse(stdout));
  return files.map(({ path }) => path);
}

/** A link's target as a path from the root, and its anchor. */
function linksOf(page) {
  return tokensOf(page)
    .flatMap(({ children }) => children ?? [])
    .map((token) => token.attrGet('href') ?? token.attrGet('src'))
    .filter((target) => target && !/^https?:/.test(target))
    .map((target) => target.split('#'))
    .map(([path, anchor]) => ({ file: path ? join(dirname(page), path) : page, anchor }));
}

function anchorsOf(page) {
  const headings = tokensOf(page).filter((_, index, all) => all[index - 1]?.type === 'heading_open');
  return headings.map(({ content }) =>
    content
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

describe('in the packed package', () => {
  let packed = [];
  beforeAll(async () => {
    packed = await packedFiles();
  });

  test.for(PAGES)('the links of %s lead somewhere', (page) => {
    expect(packed).toContain(page);
    const broken = linksOf(page).filter(({ file, anchor }) => {
      const isShipped = packed.some((path) => path === file || path.startsWith(join(file, '/')));
      return !isShipped || (anchor && !anchorsOf(file).includes(anchor));
    });
    expect(broken).toEqual([]);
  });
});

test('the README links to every page under docs', () => {
  const linked = linksOf('README.md').map(({ file }) => file);
  expect(PAGES.filter((page) => page.startsWith('docs') && !linked.includes(page))).toEqual([]);
});

test.for(['README.md', 'docs/getting-started.md'])('%s installs the file that npm pack makes', (page) => {
  const { name, version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(readFileSync(join(ROOT, page), 'utf8')).toContain(`/${name}-${version}.tgz`);
});

test('the files that enforce a grant have the sizes that the architecture gives', () => {
  const [, section] = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8').split(
    '## The files that enforce a grant',
  );
  const rows = [...section.split('\n## ')[0].matchAll(/^\| (`.*`) \| ([\d,]+) \|/gm)];
  const sizes = rows.map(([, patterns, stated]) => {
    const files = globSync(patterns.slice(1, -1).split('`, `'), { cwd: ROOT });
    const lines = files.reduce((sum, file) => sum + readFileSync(join(ROOT, file), 'utf8').split('\n').length - 1, 0);
    expect(Math.abs(Number(stated.replace(',', '')) / lines - 1), `${patterns}: ${lines}`).toBeLessThan(0.1);
    return lines;
  });
  expect(sizes.length).toBeGreaterThan(3);
  expect(sizes.reduce((sum, lines) => sum + lines)).toBeLessThan(5000);
});
