import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { loadCode, tempDir, testHost } from '../../support.ts';

const PRELUDE = `
import crypto from 'node:crypto';
import fs from 'node:fs';
import fsp from 'node:fs/promises';
import stream from 'node:stream';
import util from 'node:util';
import zlib from 'node:zlib';

const attempt = (pick) => async (work) => {
  try {
    return { returned: await work() };
  } catch (error) {
    return pick(error);
  }
};
const tools = {
  crypto, fs, fsp, stream, util, zlib,
  failure: attempt(({ name, code, message, errno, syscall, path, dest }) => ({ name, code, message, errno, syscall, path, dest })),
  codeOf: attempt(({ name, code }) => (typeof code === 'string' && code.startsWith('E') ? code : name)),
  each: async (items, work) => {
    const results = [];
    for (const item of items) results.push(await work(item));
    return results;
  },
};
const plain = (_key, value) => {
  if (typeof value === 'bigint') return value + 'n';
  if (value instanceof ArrayBuffer) return 'ArrayBuffer ' + Buffer.from(value).toString('hex');
  if (value?.type === 'Buffer') return 'Buffer ' + Buffer.from(value.data).toString('hex');
  return value === undefined ? 'undefined' : value;
};
export async function run(index) {
  fs.mkdirSync('case' + index);
  return JSON.stringify(await snippets[index]({ ...tools, d: 'case' + index }), plain);
}
`;

/** Runs each snippet in plain Node and in a plugin, in an empty folder `d`, and expects the same result. */
export function sameAsNode(snippets) {
  const source = `${PRELUDE}\nconst snippets = [${Object.values(snippets).join(',\n')}];`;
  let plugin;
  let expected;

  beforeAll(async () => {
    const main = 'const all = []; for (const i in snippets) all.push(await run(i)); console.log(JSON.stringify(all));';
    const cwd = tempDir({ 'main.mjs': `${source}\n${main}` });
    expected = JSON.parse(
      execFileSync(process.execPath, ['--no-warnings', join(cwd, 'main.mjs')], { cwd, encoding: 'utf8' }),
    );
    plugin = await loadCode(await testHost(), source, { grant: { fileIO: { read: ['.'], write: ['.'] } } });
  });

  test.each(Object.keys(snippets).map((name, index) => [name, index]))('%s', async (_name, index) => {
    expect(JSON.parse(await plugin.call('run', index))).toEqual(JSON.parse(expected[index]));
  });
}
