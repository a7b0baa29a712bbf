import crypto from 'node:crypto';
import zlib from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Compute } from '../../../sandbox/process/compute/index.ts';
import { pack, SLICE_BYTES, unpack } from '../../../sandbox/wire/compute.ts';
import { loadCode, testHost } from '../../support.ts';

const request = (...args) => pack(args, () => undefined);
const read = (answer) => unpack(answer, { bytes: (...view) => Buffer.from(...view), key: (data) => data });

function service(mayBlock, memoryMb = 16) {
  const compute = new Compute({ memoryMb, mayBlock });
  async function ask(...args) {
    const answer = compute.serve(request(...args));
    if (mayBlock) expect(answer).not.toBeInstanceOf(Promise);
    const [succeeded, result] = read(await answer);
    return succeeded ? result : (result.fields.code ?? result.name);
  }
  return { compute, ask };
}

describe.each([true, false])('mayBlock: %s', (mayBlock) => {
  test('gives what Node gives', async () => {
    const { compute, ask } = service(mayBlock);
    const data = Buffer.alloc(100_000, 'some text');
    expect(await ask('pbkdf2', 'p', 's', 2, 8, 'sha1')).toEqual(crypto.pbkdf2Sync('p', 's', 2, 8, 'sha1'));
    expect((await ask('zlib.write', ['Gzip', {}], 4, data, 1, true))[0]).toEqual(zlib.gzipSync(data));
    expect((await ask('zlib.write', ['ZstdCompress', {}], 2, data, 1, true))[0]).toEqual(zlib.zstdCompressSync(data));
    expect((await ask('generateKeyPair', 'ed25519')).privateKey.asymmetricKeyType).toBe('ed25519');
    expect(compute.heldBytes).toBe(0);
  });

  test('has a closed list, and tells nothing of the process', async () => {
    const { compute, ask } = service(mayBlock);
    for (const args of [['setFips', true], ['constructor'], ['crypto.list', 'setEngine'], ['rsa', 'setFips', 1]]) {
      expect(await ask(...args)).toBe('ERR_NOT_SUPPORTED');
    }
    for (const text of ['', '{\n', '["array",[["view",0,9]]]\n', request('pbkdf2').text]) {
      const answer = await compute.serve({ text });
      expect(read(answer)[0]).toBe(false);
      expect(answer.text).not.toMatch(/ {4}at |\.ts/);
    }
  });

  test('sends only the bytes of a pooled Buffer', async () => {
    const { compute } = service(mayBlock);
    expect((await compute.serve(request('text.encode', 'abc', 'utf8'))).bytes.byteLength).toBe(3);
  });

  test('counts open objects, which only their own isolate can use', async () => {
    const { compute, ask } = service(mayBlock, 1);
    const open = () => ask('digest.update', ['hash', 'md5'], Buffer.of(1));
    for (let count = 1; count <= 512; count++) expect(await open()).toBe(count);
    expect(await open()).toBe('ERR_MEMORY_ALLOCATION_FAILED');
    expect(await service(mayBlock).ask('digest.finish', 1, Buffer.of())).toBe('ERR_INVALID_STATE');
    expect(await ask('zlib.reset', 1)).toBe('ERR_INVALID_STATE');
    await ask('release', 1);
    expect(await open()).toBe(513);
    compute.dispose();
    expect(compute.heldBytes).toBe(0);
  });

  test('refuses work that needs more than memoryMb', async () => {
    const { ask } = service(mayBlock);
    expect(await ask('scrypt', 'p', 's', 8, { N: 2 ** 15, maxmem: 2 ** 30 })).toBe('ERR_MEMORY_ALLOCATION_FAILED');
    expect(await ask('scrypt', 'p', 's', 8, { N: 2 ** 5, maxmem: 2 ** 30 })).toHaveLength(8);
    expect(await ask('zlib.open', ['ZstdCompress', { params: { '0102': 26 } }])).toBe('ERR_MEMORY_ALLOCATION_FAILED');
    expect(await ask('zlib.open', ['ZstdCompress', { params: { 102: 12 } }])).toBe(1);
  });

  test('inflates a slice at a time, and checks what the native handle would abort on', async () => {
    const { ask } = service(mayBlock);
    const bomb = zlib.deflateSync(Buffer.alloc(4 * SLICE_BYTES));
    expect((await ask('zlib.write', ['Inflate', {}], 4, bomb, 2 ** 40))[0].length).toBe(SLICE_BYTES);
    expect(await ask('zlib.write', ['Inflate', {}], 99, bomb, 1)).toBe('ERR_OUT_OF_RANGE');
    expect(await ask('zlib.write', ['BrotliCompress', {}], 4, bomb, 1)).toBe('ERR_OUT_OF_RANGE');
  });
});

test('a shared process refuses work that could not be ended', async () => {
  const { ask } = service(false);
  for (const args of [
    ['pbkdf2', 'p', 's', 2 ** 31 - 1, 8, 'sha1'],
    ['scrypt', 'p', 's', 8, { N: 8192, p: 4096 }],
    ['generateKeyPair', 'rsa', { modulusLength: 16384 }],
    ['generatePrime', 20_000],
    ['generatePrime', 64, { add: 4n, rem: 2n }],
    ['url.parse', `http://${'é'.repeat(5000)}`],
  ]) {
    expect(await ask(...args)).toBe('ERR_NOT_SUPPORTED');
  }
  expect((await ask('generatePrime', 64, { add: 4n, rem: 3n, bigint: true })) % 4n).toBe(3n);
});

test('an encrypted key cannot ask a shared process for endless work', async () => {
  const { ask } = service(false);
  const { privateKey } = crypto.generateKeyPairSync('ed25519');
  const options = { format: 'der', type: 'pkcs8', passphrase: 'word' };
  const key = privateKey.export({ ...options, cipher: 'aes-128-cbc' });
  expect((await ask('key.parse', 'private', { ...options, key })).type).toBe('private');
  // The count of 2048 takes two bytes from the salt before it, so that no outer length changes.
  const count = key.indexOf(Buffer.from('02020800', 'hex'));
  const salt = count - (key[count - 10] === 4 && key[count - 9] === 8 ? 9 : 17);
  key[salt] -= 2;
  key.write('02047fffffff', count - 2, 'hex');
  expect(await ask('key.parse', 'private', { ...options, key })).toBe('ERR_NOT_SUPPORTED');
});

test('a stop answers the waiting request at once', async () => {
  const { compute } = service(false);
  const waiting = compute.serve(request('pbkdf2', 'p', 's', 100_000, 8, 'sha1'));
  compute.dispose();
  expect(read(await waiting)[1].message).toBe('The plugin has stopped');
});

test('a decompression bomb ends its plugin, and names memoryMb', async () => {
  const code = `import zlib from 'node:zlib';
    export const inflate = (megabytes) => {
      const member = zlib.gzipSync(Buffer.alloc(1 << 20));
      return zlib.gunzipSync(Buffer.concat(Array(megabytes).fill(member))).length;
    };`;
  const plugin = await loadCode(await testHost(), code, { limits: { memoryMb: 32 } });
  expect(await plugin.call('inflate', 2)).toBe(2 << 20);
  await expect(plugin.call('inflate', 1000)).rejects.toThrow(/memoryMb/);
});

test('a certificate on a curve that crashes Node has no legacy object', async () => {
  const { ask } = service(true);
  const secp112r1 =
    'MIIBJjCB8qADAgECAhQ8eXAH2Iap8SrDKVTokGUZFsaPozAKBggqhkjOPQQDAjAPMQ0wCwYDVQQDDAR0ZXN0MB4XDTI2MTIyNDExNTkzMloXDTI2MTIyNTExNTkzMlowDzENMAsGA1UEAwwEdGVzdDAyMBAGByqGSM49AgEGBSuBBAAGAx4ABGvmqVjC318fN2fPy91ZV+IHbuaVYAQAQnvGXSCjUzBRMB0GA1UdDgQWBBQ5SWI7KKAZHuZBdJM8GJ7k7Y3nlTAfBgNVHSMEGDAWgBQ5SWI7KKAZHuZBdJM8GJ7k7Y3nlTAPBgNVHRMBAf8EBTADAQH/MAoGCCqGSM49BAMCAyMAMCACDlgWCSki59ILwX5JcDvJAg4nSHiNu0rP2ks6cW+AwQ==';
  const p256 =
    'MIIBdDCCARmgAwIBAgIUEl9QpnjmFu/jq6MkIzFeTimrMGowCgYIKoZIzj0EAwIwDzENMAsGA1UEAwwEdGVzdDAeFw0yNjEyMjQxMTU5MzJaFw0yNjEyMjUxMTU5MzJaMA8xDTALBgNVBAMMBHRlc3QwWTATBgcqhkjOPQIBBggqhkjOPQMBBwNCAASUMfM9QXT5ZdTdvwR60CI5lORSxrsLunlYh1hTIez69LHZxSM4vraFUBuqM+gZu6rVDXWRwwm9jTYX6rRNfeXSo1MwUTAdBgNVHQ4EFgQUs7/jTecyM4LYDMQPkrSmGYljYLcwHwYDVR0jBBgwFoAUs7/jTecyM4LYDMQPkrSmGYljYLcwDwYDVR0TAQH/BAUwAwEB/zAKBggqhkjOPQQDAgNJADBGAiEA4APuoixZoGd27j0f8FC+zl9wO+Q91YioUpITmITOCCECIQCj0m7IRVbcqBuWghHe++xAbQVc4hpmeR/9LLunxklTyw==';
  expect(await ask('x509.legacy', Buffer.from(secp112r1, 'base64'))).toBe('ERR_NOT_SUPPORTED');
  expect(await ask('x509.field', Buffer.from(secp112r1, 'base64'), 'subject')).toBe('CN=test');
  expect((await ask('x509.legacy', Buffer.from(p256, 'base64'))).nistCurve).toBe('P-256');
});
