import { cpSync, existsSync, linkSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { codePaths } from '../../../../host/capabilities/files/own-code.ts';
import { Places } from '../../../../host/common/paths/places.ts';
import { ROOT, runProgram, tempDir } from '../../../support.ts';

const needing = (fields) => JSON.stringify(fields);
const PLUGWARD = needing({
  dependencies: { direct: '1' },
  optionalDependencies: { '@scope/absent': '1' },
  peerDependencies: { peer: '1' },
  devDependencies: { tool: '1' },
});
const DIRECT = needing({ dependencies: { deep: '1' } });
const DEEP = needing({ dependencies: { direct: '1' } });
const HOISTED = {
  'node_modules/direct/package.json': DIRECT,
  'node_modules/deep/package.json': DEEP,
  'node_modules/tool/package.json': '{}',
};

function protectedIn(app, root, names) {
  const places = new Places(codePaths(join(app, root), app));
  return names.filter((name) => places.contain(join(app, name)));
}

describe('the code that Plugward runs', () => {
  const free = ['out/a', 'node_modules/tool/a.js', 'node_modules/new/a.js', 'node_modules/@scope/other', 'README.md'];
  const absent = ['node_modules/@scope/absent/index.js', 'node_modules/peer/index.js', 'node_modules/peer.js'];
  const hoisted = ['node_modules/direct/a.js', 'node_modules/direct.js', 'node_modules/deep/a.js', ...absent];

  test("under npm's layout", () => {
    const app = tempDir({ ...HOISTED, 'node_modules/plugward/package.json': PLUGWARD });
    const kept = [...hoisted, 'node_modules/plugward/package.json', 'node_modules/plugward/node_modules/direct'];
    expect(protectedIn(app, 'node_modules/plugward', [...kept, ...free, 'package.json'])).toEqual(kept);
  });

  test('in a checkout', () => {
    const app = tempDir({ ...HOISTED, 'package.json': PLUGWARD });
    const kept = [...hoisted, 'package.json', 'dist/a.js', 'node_modules/node/bin/node'];
    expect(protectedIn(app, '.', [...kept, ...free, 'examples/plugins/logger/logs/a'])).toEqual(kept);
  });

  test("under pnpm's links", () => {
    const of = (owner, name = owner) => `node_modules/.pnpm/${owner}@1/node_modules/${name}`;
    const app = tempDir({
      [`${of('plugward')}/package.json`]: PLUGWARD,
      [`${of('direct')}/package.json`]: DIRECT,
      [`${of('deep')}/package.json`]: '{}',
    });
    const links = {
      'node_modules/plugward': 'plugward',
      [of('plugward', 'direct')]: 'direct',
      [of('direct', 'deep')]: 'deep',
    };
    for (const [link, name] of Object.entries(links)) symlinkSync(join(app, of(name)), join(app, link));
    const shadows = [`${of('plugward', 'direct')}.js`, 'node_modules/.pnpm/node_modules/peer', ...absent];
    const kept = [...Object.keys(links), `${of('direct')}/a.js`, `${of('deep')}/a.js`, ...shadows];
    expect(protectedIn(app, of('plugward'), [...kept, ...free, `${of('tool')}/a.js`])).toEqual(kept);
  });
});

test('a plugin with write on "." changes none of an installation, even after a search for it has failed', async () => {
  const app = tempDir({
    'tool/index.js': `import { fileIO, ui } from 'plugward/plugin';
      export const io = (name, ...args) => fileIO[name](...args);
      export const save = () => ui.saveFile();`,
    'main.mjs': `import fs from 'node:fs';
      let isShort = false;
      const { readFileSync } = fs;
      fs.readFileSync = (path, ...rest) => {
        if (isShort && String(path).endsWith('ipaddr.js/package.json')) throw Object.assign(new Error(), { code: 'EMFILE' });
        return readFileSync(path, ...rest);
      };
      const { createHost } = await import('plugward');
      const ui = { chooseFile: async () => 'node_modules/ipaddr.js/saved.js' };
      const host = await createHost({ dataDir: 'data', spareProcesses: 0, ui });
      const plugin = await host.load('tool', { grant: { fileIO: { read: ['.'], write: ['.'] }, fileDialog: ['Save'] } });
      const attempt = (...args) => plugin.call(...args).then(() => 'done', (error) => error.message.includes('code that Plugward runs') ? 'refused' : error.code);
      isShort = true;
      const outcomes = [await attempt('io', 'writeText', 'early.txt', '')];
      isShort = false;
      for (const args of JSON.parse(process.argv[2])) outcomes.push(await attempt(...args));
      await host.close();
      console.log(JSON.stringify(outcomes));`,
  });
  const at = (name) => join(app, name);
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), at(`node_modules/plugward/${name}`), { recursive: true });
  // Only copies are written to. The other packages are linked, and lie outside the grant.
  cpSync(join(ROOT, 'node_modules/ipaddr.js'), at('node_modules/ipaddr.js'), { recursive: true });
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
    mkdirSync(dirname(at(`node_modules/${name}`)), { recursive: true });
    if (name !== 'ipaddr.js') symlinkSync(join(ROOT, 'node_modules', name), at(`node_modules/${name}`));
  }
  const originals = ['node_modules/plugward/package.json', 'node_modules/ipaddr.js/package.json'];
  const texts = () => originals.map((name) => readFileSync(at(name), 'utf8'));
  const before = texts();
  linkSync(at(originals[1]), at('stored'));
  writeFileSync(at('plain'), '');
  linkSync(at('plain'), at('plain-twin'));
  const unmade = ['node_modules/zod.js', 'node_modules/.bin/bwrap'];
  const refused = [
    ...[...originals, ...unmade, 'stored'].map((name) => ['io', 'writeText', name, 'changed']),
    ['io', 'remove', 'node_modules/isolated-vm'],
    ['io', 'mkdir', 'node_modules/pg'],
    ['save'],
  ];
  const allowed = [
    ['io', 'readText', originals[1]],
    ['io', 'mkdir', 'node_modules/other'],
    ['io', 'writeText', 'plain-twin', 'changed'],
    ['io', 'remove', 'stored'],
  ];
  const env = { PATH: `${at('node_modules/.bin')}:${process.env.PATH}` };
  const run = await runProgram(process.execPath, ['main.mjs', JSON.stringify([...refused, ...allowed])], {
    cwd: app,
    env,
  });
  expect(run.stderr).toBe('');
  expect(JSON.parse(run.stdout)).toEqual(['EMFILE', ...refused.map(() => 'refused'), ...allowed.map(() => 'done')]);
  expect(texts()).toEqual(before);
  const absent = [...unmade, 'early.txt', 'node_modules/pg', 'node_modules/ipaddr.js/saved.js'];
  expect(absent.filter((name) => existsSync(at(name)))).toEqual([]);
});
