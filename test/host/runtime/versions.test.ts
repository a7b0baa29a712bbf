import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadCode, rejection, tempDir, testHost } from '../../support.ts';

const LIBRARY = `import fs from 'node:fs'; import { assert, bind, demand } from 'plugward/plugin';
const SPEC = { fileIO: { read: ['data'] } };
let work;
export function keep() {
  const [lent, own] = [fs.openSync('data/x'), assert(SPEC, () => fs.openSync('data/x'))];
  demand(SPEC);
  work = bind(() => ({
    read: () => fs.readFileSync('data/x'),
    demand: () => demand(SPEC),
    lent: () => fs.fstatSync(lent),
    own: () => fs.fstatSync(own),
  }));
  work = Object.entries(work()).map(([name, fn]) => [name, bind(fn)]);
}
const outcome = (fn) => { try { return fn(), 'allowed'; } catch (error) { return error.code; } };
export const outcomes = () => Object.fromEntries(work.map(([name, fn]) => [name, outcome(fn)]));
export const read = () => void work[0][1]();`;

describe('what a library goes on doing for a plugin', () => {
  async function start() {
    const host = await testHost({ appBase: tempDir({ 'data/x': 'x' }) });
    const grant = { fileIO: { read: ['data'] } };
    await host.policy.addGroup({ name: 'Readers', condition: 'all', grant }, { level: 'machine' });
    const domain = await host.createDomain('d');
    const library = await loadCode(domain, LIBRARY, { name: 'library', grant: 'FullTrust' });
    const code = `import { link } from 'plugward/plugin'; export const go = () => link('library').keep();`;
    const client = await loadCode(domain, code, { name: 'client', manifest: { uses: { library: '*' } } });
    await client.call('go');
    await host.policy.addSet('Unrelated', 'Execution');
    expect(await library.call('outcomes')).toEqual({
      read: 'allowed',
      demand: 'allowed',
      lent: 'allowed',
      own: 'allowed',
    });
    return { host, library, client };
  }

  test.for([
    ['is unloaded', ({ client }) => client.unload(), 'has been unloaded or replaced'],
    ['is reloaded', ({ client }) => client.reload(), 'has been unloaded or replaced'],
    ['loses the permission', ({ host }) => host.policy.removeGroup('Readers', { level: 'machine' }), 'grant "client"'],
  ])('is refused once that %s', async ([, change, advice]) => {
    const parts = await start();
    await change(parts);
    expect(await parts.library.call('outcomes')).toEqual({
      read: 'ERR_SECURITY',
      demand: 'ERR_SECURITY',
      lent: 'EBADF',
      own: 'allowed',
    });
    await expect(parts.library.call('read')).rejects.toThrow(advice);
  });
});

describe('a base that is reloaded', () => {
  async function start() {
    const folder = tempDir();
    const write = (version, code, more = {}) => {
      writeFileSync(join(folder, 'index.ts'), code);
      writeFileSync(
        join(folder, 'plugward.json'),
        JSON.stringify({ name: 'base', version, main: 'index.ts', ...more }),
      );
    };
    const BASE = 'export const v = () => 1, own = () => "base";';
    write('1.0.0', BASE);
    const domain = await (await testHost()).createDomain('d');
    const base = await domain.load(folder);
    const heir = await loadCode(domain, 'export const own = () => "heir";', { manifest: { extends: { base: '^1' } } });
    expect(await heir.exports.v()).toBe(1);
    const reload = (version, code = BASE, more = {}) => {
      write(version, code, more);
      return base.reload();
    };
    return { heir, reload };
  }

  test("changes its heir's exports", async () => {
    const { heir, reload } = await start();
    await reload('1.1.0', 'export const added = () => 2;');
    expect(Object.keys(heir.exports)).toEqual(['own', 'added']);
    expect(await heir.exports.added()).toBe(2);
  });

  test("is used only within its heir's range", async () => {
    const { heir, reload } = await start();
    await reload('2.0.0');
    await expect(heir.call('v')).rejects.toThrow('extends "base" ^1, which has been reloaded as version 2.0.0');
    expect(await heir.call('own')).toBe('heir');
    await reload('1.2.0');
    expect(await heir.call('v')).toBe(1);
  });

  test('has its new inheritance demands checked', async () => {
    const { heir, reload } = await start();
    await reload('1.1.0', undefined, { security: { own: { inheritanceDemand: 'FullTrust' } } });
    expect(await rejection(heir.call('own'))).toMatchObject({ action: 'inheritanceDemand' });
    expect(await heir.call('v')).toBe(1);
  });
});
