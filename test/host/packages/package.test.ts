import { createPrivateKey } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import {
  deflatedEntry,
  directory,
  localHeader,
  readArchive,
  sha256Of,
  storedEntry,
} from '../../../host/packages/archive.ts';
import { sealBytes } from '../../../host/packages/format.ts';
import { generateKey, openPackage, pack, verify } from '../../../host/packages/index.ts';
import { sealArchive } from '../../../host/packages/pack.ts';
import { evaluate, failureOf, link, loaderIn, tree, write } from '../bundling/harness.ts';

const ORIGIN = 'https://plugins.example/a.plugin';
const files = {
  'plugward.json': { name: 'a', version: '1.2.0', permissions: { minimum: { fileIO: { read: ['docs'] } } } },
  'index.ts': 'export const main = (): number => 42',
  'data/words.txt': 'word '.repeat(100),
};
const { privateKey: key, publicKey } = generateKey();
const { bytes: signed } = await pack(tree(files), { key });
const { bytes: unsigned } = await pack(tree(files));
const { entries } = await readArchive(signed);

const text = (name, content) => storedEntry(name, Buffer.from(content));
const bodyOf = (list) => list.flatMap((entry) => [localHeader(entry), entry.data]);
const zip = (list) => Buffer.concat([...bodyOf(list), directory(list)]);
/** What someone without the key can do: the digest is right, and the signature is the old one or none. */
const resealed = async (list, signature) =>
  zip([...list, text('seal.json', sealBytes({ sha256: await sha256Of(...bodyOf(list)), signature }))]);
const byHand = (...list) =>
  sealArchive([text('plugward.json', '{"name":"a","version":"1.0.0"}'), ...list], {
    key: createPrivateKey(key),
    certificates: [],
  });
const code = text('bundle.js', '(function () { return {} })');

test('a package loads as its folder does, with its signer and its assets', async () => {
  const app = tree({ 'a.plugin': signed });
  const [bundle, source] = await Promise.all([loaderIn(app).load('a.plugin'), loaderIn(tree(files)).load('.')]);
  expect(bundle).toMatchObject({ hash: source.hash, code: source.code, assets: ['data/words.txt'] });
  expect(bundle.signer).toEqual({ strongName: { publicKey, name: 'a', version: '1.2.0' } });
  expect(bundle.manifest.request.minimum.equals(source.manifest.request.minimum)).toBe(true);
  expect(readFileSync(join(bundle.folder, 'data/words.txt'), 'utf8')).toBe(files['data/words.txt']);
  expect((await evaluate(bundle)).main()).toBe(42);
  const line = bundle.code.split('\n').findIndex((each) => each.includes('42')) + 1;
  expect(bundle.locate(line, 45)).toMatchObject({ file: 'index.ts', line: 1 });
});

test('an XML request in any encoding travels with the package', async () => {
  const xml = `<?xml version="1.0" encoding="windows-1252"?>\r\n<PermissionSet class="System.Security.PermissionSet" version="1">
    <IPermission class="FileIOPermission" version="1" Read="/döcs"/></PermissionSet>`;
  const folder = tree({
    'index.js': '',
    'plugward.json': { permissions: 'r.xml' },
    'r.xml': Buffer.from(xml, 'latin1'),
  });
  const { bytes, hash } = await pack(folder);
  const bundle = await loaderIn(tree()).loadPackage(bytes, ORIGIN);
  expect([bundle.manifest.request.minimum.toJSON(), bundle.hash]).toEqual([{ fileIO: { read: ['/döcs'] } }, hash]);
});

test('the same sources give the same bytes, which any ZIP reader opens', async () => {
  const folder = tree({ ...files, 'key.pem': key, '.env': 'A=1' });
  utimesSync(join(folder, 'index.ts'), 0, 0);
  expect((await pack(folder, { key })).bytes).toEqual(signed);
  expect(Object.keys(unzipSync(signed)).join(' ')).toBe(
    'plugward-package.json plugward.json bundle.js bundle.files.json bundle.mappings assets/data/words.txt seal.json',
  );
});

test('a package of format 1 still opens', async () => {
  const bundle = await loaderIn(tree()).load(join(import.meta.dirname, 'samples/format-1.plugin'));
  expect(bundle).toMatchObject({
    name: 'report',
    assets: ['title.txt'],
    hash: 'a2343afcad97f25b231e8dc523b174f56c1dd4b6999d081e1195d5d2592b1795',
  });
  expect(bundle.signer.strongName.publicKey).toBe('LD1NqtqKNz-dS0eze7XD59iVfGlPzlowu1i1bavUKgI');
  expect((await evaluate(bundle)).main()).toBe('report');
});

test('a later format is refused', async () => {
  const later = await resealed([text('plugward-package.json', '{"format":3}'), ...entries.slice(1, -1)]);
  await expect(openPackage(later)).rejects.toThrow('The package has format 3');
});

test('an unsigned package loads without a signer, and does not verify', async () => {
  expect((await loaderIn(tree()).loadPackage(unsigned, ORIGIN)).signer).toBeUndefined();
  await expect(verify(unsigned)).rejects.toThrow('not signed');
});

test("pack refuses a misspelt permission, and warns of one that may be the host's", async () => {
  const asking = (minimum) => pack(tree({ 'index.js': '', 'plugward.json': { permissions: { minimum } } }));
  await expect(asking({ fileIo: true })).rejects.toThrow('Did you mean "fileIO"?');
  expect((await asking({ notebooks: true })).warnings).toEqual([
    expect.stringContaining('only in a host that defines it'),
  ]);
});

describe('tampering is refused, and never passes for unsigned', () => {
  const codeOf = (bytes) =>
    openPackage(bytes).then(
      () => 'opened',
      (error) => error.code,
    );

  test.each([
    ['signed', signed],
    ['unsigned', unsigned],
  ])('any changed byte or cut in a %s package', async (_, bytes) => {
    const outcomes = new Set();
    for (let at = 0; at < bytes.length; at++) {
      const changed = Buffer.from(bytes);
      changed[at] ^= 1 << (at % 8);
      outcomes.add(await codeOf(changed)).add(await codeOf(bytes.subarray(0, at)));
    }
    expect([await codeOf(bytes), ...outcomes]).toEqual(['opened', 'ERR_SIGNATURE']);
  });

  const body = entries.slice(0, -1);
  const seal = entries.at(-1);
  const signature = Buffer.from(JSON.parse(seal.data.toString()).signature, 'base64');
  test.each([
    ['bytes after the end', () => Buffer.concat([signed, Buffer.of(0)])],
    ['bytes before the start', () => Buffer.concat([Buffer.of(0), signed])],
    ['an added entry', () => zip([...body, text('assets/x', ''), seal])],
    ['an entry after the seal', () => zip([...entries, text('assets/x', '')])],
    ['a doubled entry', () => zip([...body, entries[2], seal])],
    ['a doubled seal', () => zip([...entries, seal])],
    ['an added entry with a new digest', () => resealed([...body, text('assets/x', '')], signature)],
    ['a removed asset with a new digest', () => resealed(body.slice(0, -1), signature)],
    ['no seal', () => zip(body)],
    ['no signature', () => resealed(body)],
    ['no header', () => resealed(body.slice(1), signature)],
    ['no key', () => resealed([text('plugward-package.json', '{"format":1}'), ...body.slice(1)], signature)],
    ['a seal with more in it', () => zip([...body, text('seal.json', `${seal.data} `)])],
  ])('%s', async (_, make) => {
    expect(await codeOf(await make())).toBe('ERR_SIGNATURE');
  });

  test('but the same parts, put together again, verify', async () => {
    expect((await verify(await resealed(body, signature))).signer.strongName.publicKey).toBe(publicKey);
  });
});

describe('a package made by hand, and signed', () => {
  test('is loaded without its code being run', async () => {
    const hostile = '}); globalThis.ranInTheHost = true; ((( not even JavaScript';
    const junk = [
      text('bundle.mappings', '////,,;;é'.repeat(1000)),
      text('bundle.files.json', '[{"name":"/etc/\\u001b"}, 7]'),
    ];
    const bundle = await loaderIn(tree()).loadPackage(await byHand(text('bundle.js', hostile), ...junk), ORIGIN);
    expect([bundle.code.split('\n')[0], globalThis.ranInTheHost, bundle.locate(3, 3)]).toEqual([
      hostile,
      undefined,
      undefined,
    ]);
    expect(existsSync(bundle.folder)).toBe(false);
  });

  test.each([
    [['../../../../escape']],
    [['/escape']],
    [['a\\..\\..\\escape']],
    [['C:escape']],
    [['nul.txt']],
    [['a/']],
    [['a', 'a']],
    [['a', 'A']],
    [['a', 'a/b']],
    [['a/b', 'a']],
    [['é', 'e\u0301']],
  ])('with the assets %j is refused, and nothing is written', async (names) => {
    const app = tree();
    const bytes = await byHand(code, ...names.map((name) => text(`assets/${name}`, 'x')));
    expect((await failureOf(loaderIn(app).loadPackage(bytes, ORIGIN))).message).toMatch(/^The asset |twice/);
    expect(readdirSync(app)).toEqual([]);
  });

  test('cannot unpack to more than the limits, whatever sizes it states', async () => {
    const bomb = await deflatedEntry('assets/zeros', [Buffer.alloc(2 ** 20)]);
    await openPackage(await byHand(code, bomb));
    await expect(openPackage(await byHand(code, { ...bomb, size: 100 }))).rejects.toThrow('not what its header says');
    await expect(openPackage(await byHand(code, { ...bomb, size: 2 ** 30 }))).rejects.toThrow(
      'more than the limit of 256 MB',
    );
    await expect(openPackage(await byHand({ ...bomb, name: 'bundle.js', size: 2 ** 30 }))).rejects.toThrow(
      'limit of 64 MB',
    );
  });

  test('cannot hold a stray entry, or name an XML file of the host', async () => {
    await expect(openPackage(await byHand(code, text('run.sh', '')))).rejects.toThrow('does not belong');
    const manifest = text('plugward.json', '{"name":"a","version":"1.0.0","permissions":"../app.xml"}');
    await expect(openPackage(await sealArchive([manifest, code], { certificates: [] }))).rejects.toThrow(
      'permissions.xml',
    );
  });
});

test('assets that were changed on disk are put right at the next load, without following a link', async () => {
  const app = tree({ 'victim/words.txt': 'mine' });
  const loader = loaderIn(app);
  const [{ folder }] = await Promise.all(
    [loader, loaderIn(app), loaderIn(app)].map((each) => each.loadPackage(signed, ORIGIN)),
  );
  for (const change of [{ 'data/words.txt': 'changed' }, { data: link(join(app, 'victim')) }]) {
    rmSync(join(folder, 'data'), { recursive: true });
    write(folder, change);
    await loader.loadPackage(signed, ORIGIN);
    expect(readFileSync(join(folder, 'data/words.txt'), 'utf8')).toBe(files['data/words.txt']);
  }
  expect(readFileSync(join(app, 'victim/words.txt'), 'utf8')).toBe('mine');
  expect(readdirSync(join(folder, '..'))).toHaveLength(1);
});
