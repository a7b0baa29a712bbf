import { sameAsNode } from '../parity.ts';

sameAsNode({
  'signatures with each kind of key': ({ crypto }) =>
    [
      ['rsa', { modulusLength: 1024 }, 'sha256'],
      ['ec', { namedCurve: 'P-256' }, 'sha384'],
      ['ed25519', {}, null],
    ].map(([type, options, hash]) => {
      const { publicKey, privateKey } = crypto.generateKeyPairSync(type, options);
      const pem = privateKey.export({ format: 'pem', type: 'pkcs8', cipher: 'aes-128-cbc', passphrase: 'word' });
      const signature = crypto.sign(hash, Buffer.from('a'), { key: pem, passphrase: 'word' });
      const again = crypto.createPublicKey({ key: publicKey.export({ format: 'jwk' }), format: 'jwk' });
      return [
        ['a', 'b'].map((text) => crypto.verify(hash, Buffer.from(text), again, signature)),
        hash && crypto.createVerify(hash).update('a').verify(publicKey, signature),
        [again.equals(publicKey), again.type, again.asymmetricKeyType, again.asymmetricKeyDetails],
      ];
    }),

  'key exchange': ({ crypto }) => {
    const [one, other] = [crypto.createECDH('secp256k1'), crypto.createECDH('secp256k1')];
    one.setPrivateKey(Buffer.alloc(32, 1));
    other.setPrivateKey('02'.repeat(32), 'hex');
    return [one.computeSecret(other.getPublicKey(null, 'compressed')), crypto.getDiffieHellman('modp14').getPrime()];
  },

  'input of many slices': ({ crypto, zlib }) => {
    const text = 'aé€🐢'.repeat(150_001);
    const data = Buffer.from(text);
    const begun = crypto.createHash('sha256').update('a').update(data).update('b');
    const cipher = crypto.createCipheriv('aes-128-gcm', Buffer.alloc(16), Buffer.alloc(12));
    return [
      [begun.copy().update('c').digest(), begun.digest(), zlib.crc32(data)],
      [crypto.hash('md5', cipher.update(data)), cipher.final(), cipher.getAuthTag()],
      ['utf8', 'latin1', 'ascii', 'utf16le', 'hex', 'base64url'].map((name) =>
        // A copy, because Node 24.21 damages its heap when it decodes unaligned bytes as UTF-16.
        crypto.hash('md5', Buffer.from(Buffer.from(data.subarray(1)).toString(name), name)),
      ),
      new TextDecoder().decode(new TextEncoder().encode(`\ufeff${text}`)) === text,
    ];
  },

  'base64 and hex that are not well formed': () => [
    ['YQ', 'YQ=', 'Y Q\n==', 'YWJj=ZGVm', '-_+/', 'Y', 'YR==', '=YQ', 'YQ*é'].map((text) =>
      Buffer.from(text, 'base64'),
    ),
    ['abc', 'abxx', 'x', 'AB cd'].map((text) => Buffer.from(text, 'hex')),
  ],

  'long base64 with something else in it': ({ crypto }) => {
    const digits = Buffer.alloc(120_000, 'some text').toString('base64');
    return [10, 49_151, 49_152, 98_303, 159_999].flatMap((at) =>
      ['', ' ', '    ', '=', '\n', '*'].map((junk) =>
        crypto.hash('md5', Buffer.from(digits.slice(0, at) + junk + digits.slice(at), 'base64')),
      ),
    );
  },

  'URLs, short and long, with line breaks': () =>
    [
      ['http://a.test/b\nc'],
      ['b\n', 'http://a.test/'],
      ['b', 'http://a\n.test/'],
      ['http://a.test/', ''],
      ['data:,a\u2028b\ud800'],
      [`http://a.test/${'é'.repeat(3000)}`],
      [''],
    ].map((args) => URL.parse(...args)?.href ?? null),

  'subtle: key pairs': async ({ crypto: { subtle }, each }) => {
    const data = Buffer.from('data');
    const rsa = { modulusLength: 1024, publicExponent: Uint8Array.of(1, 0, 1), hash: 'SHA-256', saltLength: 8 };
    const kinds = [
      { name: 'ECDSA', namedCurve: 'P-384', hash: 'SHA-256' },
      { name: 'Ed25519' },
      { name: 'RSA-PSS', ...rsa },
    ];
    return each(kinds, async (algorithm) => {
      const pair = await subtle.generateKey(algorithm, true, ['sign', 'verify']);
      const jwk = await subtle.exportKey('jwk', pair.publicKey);
      const key = await subtle.importKey('jwk', jwk, algorithm, true, ['verify']);
      const signature = await subtle.sign(algorithm, pair.privateKey, data);
      const checks = await each([data, data.subarray(1)], (signed) => subtle.verify(algorithm, key, signature, signed));
      return [checks, key.algorithm, key.usages, jwk.alg, signature.byteLength];
    });
  },
});
