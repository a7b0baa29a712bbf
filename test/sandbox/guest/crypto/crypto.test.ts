import { sameAsNode } from '../parity.ts';

sameAsNode({
  'hashes and HMAC': ({ crypto }) =>
    'md5 sha1 sha224 sha256 SHA-256 RSA-SHA256 sha384 sha512 sha512-256 sha3-256 sha3-512 ripemd160 blake2b512 blake2s256'
      .split(' ')
      .map((name) => [
        crypto
          .createHash(name)
          .update('é')
          .update('ff', 'hex')
          .update(new Uint16Array([7]))
          .digest('base64url'),
        crypto.createHmac(name, 'k'.repeat(200)).update('x').digest(),
        crypto.hash(name, ''),
      ]),

  'copies, output lengths and secret keys': ({ crypto }) => {
    const hash = crypto.createHash('sha1').update('a');
    const key = crypto.createSecretKey('00ff', 'hex');
    return [
      [hash.copy().update('b').digest('hex'), hash.digest('hex'), hash instanceof crypto.Hash],
      crypto.createHash('shake256', { outputLength: 5 }).digest(),
      crypto.createHmac('sha256', key).digest('hex'),
      [key.type, key.symmetricKeySize, key.export(), key.export({ format: 'jwk' }), key instanceof crypto.KeyObject],
      crypto.generateKeySync('aes', { length: 192 }).symmetricKeySize,
    ];
  },

  'hashes and ciphers as streams': async ({ crypto, stream }) => {
    const [key, iv] = [Buffer.alloc(16, 1), Buffer.alloc(16, 2)];
    const piped = crypto.createHash('md5');
    await stream.promises.pipeline(stream.Readable.from(['a', 'b']), piped);
    const through = stream.Readable.from(['secret ', 'message, longer than a block'])
      .pipe(crypto.createCipheriv('aes-128-cbc', key, iv))
      .pipe(crypto.createDecipheriv('aes-128-cbc', key, iv));
    const written = crypto.createHash('sha1').setEncoding('hex');
    written.end('abc');
    return [piped.digest('hex'), Buffer.concat(await through.toArray()), written.read()];
  },

  'ciphers give the same pieces at each step': ({ crypto }) =>
    [
      ['aes-128-ecb', 16, 0],
      ['aes-192-cbc', 24, 16],
      ['aes256', 32, 16],
      ['aes-256-cfb', 32, 16],
      ['aes-128-ctr', 16, 16],
      ['aes-256-gcm', 32, 12],
      ['aes-128-gcm', 16, 16],
      ['chacha20-poly1305', 32, 12],
    ].map(([name, keyLength, ivLength]) => {
      const [key, iv] = [Buffer.alloc(keyLength, 'key'), Buffer.alloc(ivLength, 0xff)];
      const seals = /gcm|poly/.test(name);
      const cipher = crypto.createCipheriv(name, key, iv);
      if (seals) cipher.setAAD(Buffer.from('header'));
      const pieces = [1, 0, 15, 16, 7, 70, 3].map((length) => cipher.update(Buffer.alloc(length, `${length}abc`)));
      pieces.push(cipher.final());
      const decipher = crypto.createDecipheriv(name, key, iv);
      if (seals) decipher.setAAD(Buffer.from('header')).setAuthTag(cipher.getAuthTag());
      const whole = Buffer.concat(pieces);
      const back = [[0, 5], [5, 32], [32, 33], [33]].map((range) => decipher.update(whole.subarray(...range)));
      return [pieces, seals && cipher.getAuthTag(), back, decipher.final()];
    }),

  'ciphers with text': ({ crypto }) => {
    const args = ['aes-256-cbc', Buffer.alloc(32), Buffer.alloc(16)];
    const [cipher, decipher] = [crypto.createCipheriv(...args), crypto.createDecipheriv(...args)];
    const sealed = cipher.update('🐢żółw'.repeat(5), 'utf8', 'base64') + cipher.final('base64');
    return [sealed, decipher.update(sealed, 'base64', 'utf8') + decipher.final('utf8')];
  },

  'key derivation': async ({ crypto, util }) => [
    crypto.pbkdf2Sync('password', 'salt', 10, 40, 'sha512'),
    await util.promisify(crypto.pbkdf2)('é', Buffer.alloc(0), 1, 8, 'sha1'),
    crypto.scryptSync('password', 'salt', 16, { N: 16, r: 2 }),
    await util.promisify(crypto.scrypt)('password', 'salt', 16, { cost: 4 }),
    crypto.hkdfSync('sha256', 'key', 'salt', 'info', 42),
  ],

  randomness: async ({ crypto, util }) => {
    const filled = crypto.randomFillSync(Buffer.alloc(100), 10, 80);
    return [
      new Set(crypto.randomBytes(100_000).subarray(-20_000)).size,
      (await util.promisify(crypto.randomBytes)(3)).length,
      [filled.subarray(0, 10), filled.subarray(90), filled.some(Boolean)],
      [...new Set(Array.from({ length: 500 }, () => crypto.randomInt(-1, 3)))].sort(),
      /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(globalThis.crypto.randomUUID()),
      /^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/.test(crypto.randomUUIDv7()),
      new Set([crypto.randomUUID(), crypto.randomUUID()]).size,
      globalThis.crypto.getRandomValues(new BigUint64Array(4)).some(Boolean),
      [crypto.webcrypto === globalThis.crypto, crypto.subtle === globalThis.crypto.subtle],
    ];
  },

  misuse: ({ crypto, each, codeOf }) => {
    const zeros = (length) => Buffer.alloc(length);
    const decipher = (name, ivLength) => crypto.createDecipheriv(name, zeros(16), zeros(ivLength));
    const finish = (cipher, data) => [cipher.update(data), cipher.final()];
    const used = crypto.createHash('md5');
    used.digest();
    return each(
      [
        () => crypto.createHash('md99'),
        () => crypto.createHash('md5').update(5),
        () => used.update(''),
        () => used.digest(),
        () => crypto.createHmac('md99', 'k'),
        () => crypto.createHmac('md5'),
        () => crypto.createCipheriv('rot13', zeros(16), zeros(16)),
        () => crypto.createCipheriv('aes-256-cbc', zeros(16), zeros(16)),
        () => crypto.createCipheriv('aes-128-cbc', zeros(16), zeros(12)),
        () => crypto.createCipheriv('aes-128-gcm', zeros(16), zeros(12)).getAuthTag(),
        () => finish(crypto.createCipheriv('aes-128-cbc', zeros(16), zeros(16)).setAutoPadding(false), 'odd'),
        () => finish(decipher('aes-128-cbc', 16), zeros(16)),
        () => finish(decipher('aes-128-cbc', 16), zeros(17)),
        () => finish(decipher('aes-128-gcm', 12), zeros(16)),
        () => finish(decipher('aes-128-gcm', 12).setAuthTag(zeros(16)), zeros(16)),
        () => decipher('aes-128-gcm', 12).setAuthTag(zeros(0)),
        () => crypto.pbkdf2Sync('p', 's', 0, 8, 'sha1'),
        () => crypto.scryptSync('p', 's', 8, { N: 3 }),
        () => crypto.randomBytes(-1),
        () => crypto.randomInt(3, 3),
        () => crypto.timingSafeEqual(zeros(1), zeros(2)),
        () => [crypto.timingSafeEqual(zeros(2), zeros(2)), crypto.timingSafeEqual(zeros(2), Buffer.from([0, 1]))],
        () => crypto.getRandomValues(new Float32Array(1)),
        () => crypto.getRandomValues(new Uint8Array(65537)),
      ],
      codeOf,
    );
  },

  'subtle: digest, HMAC and derivation': async ({ crypto: { subtle, KeyObject } }) => {
    const data = new TextEncoder().encode('data');
    const key = await subtle.importKey('raw', data, { name: 'hmac', hash: 'SHA-384' }, true, ['sign', 'verify']);
    const signature = await subtle.sign('HMAC', key, data);
    const [password, seed] = await Promise.all(
      ['PBKDF2', 'HKDF'].map((name) => subtle.importKey('raw', data, name, false, ['deriveBits', 'deriveKey'])),
    );
    const pbkdf2 = { name: 'PBKDF2', hash: 'SHA-256', salt: data, iterations: 5 };
    return [
      await subtle.digest({ name: 'sha-1' }, data.buffer),
      [key.type, key.algorithm, key.usages, key.extractable, key instanceof CryptoKey, KeyObject.from(key).export()],
      [
        signature,
        await subtle.verify('HMAC', key, signature, data),
        await subtle.verify('HMAC', key, signature.slice(1), data),
      ],
      await subtle.exportKey('jwk', key),
      await subtle.deriveBits({ name: 'HKDF', hash: 'SHA-512', salt: data, info: data }, seed, 64),
      await subtle.exportKey(
        'jwk',
        await subtle.deriveKey(pbkdf2, password, { name: 'AES-GCM', length: 192 }, true, ['encrypt']),
      ),
      (await subtle.generateKey({ name: 'HMAC', hash: 'SHA-512' }, false, ['sign'])).algorithm,
    ];
  },

  'subtle: AES and wrapped keys': async ({ crypto: { subtle }, each }) => {
    const [secret, iv, data] = [Buffer.alloc(16, 'k'), Buffer.alloc(16, 0xfe), Buffer.alloc(70, 'data')];
    const wrapper = await subtle.importKey('raw', secret, 'AES-KW', false, ['wrapKey', 'unwrapKey']);
    const algorithms = [
      { name: 'AES-CBC', iv },
      { name: 'AES-GCM', iv: iv.subarray(4) },
      { name: 'AES-GCM', iv, additionalData: secret, tagLength: 96 },
      { name: 'AES-CTR', counter: iv, length: 8 },
    ];
    return each(algorithms, async (algorithm) => {
      const key = await subtle.importKey('jwk', { kty: 'oct', k: secret.toString('base64url') }, algorithm.name, true, [
        'encrypt',
      ]);
      const sealed = await subtle.encrypt(algorithm, key, data);
      const wrapped = await subtle.wrapKey('raw', key, wrapper, 'AES-KW');
      const again = await subtle.unwrapKey('raw', wrapped, wrapper, 'AES-KW', algorithm.name, false, ['decrypt']);
      return [sealed, wrapped, await subtle.decrypt(algorithm, again, sealed)];
    });
  },

  'subtle: misuse': async ({ crypto: { subtle }, each, codeOf }) => {
    const zeros = (length) => new Uint8Array(length);
    const gcm = { name: 'AES-GCM', iv: zeros(12) };
    const key = await subtle.importKey('raw', zeros(16), 'AES-GCM', false, ['decrypt']);
    return each(
      [
        () => subtle.digest('MD5', zeros(1)),
        () => subtle.digest('SHA-1', 'text'),
        () => subtle.encrypt(gcm, key, zeros(1)),
        () => subtle.decrypt(gcm, key, zeros(20)),
        () => subtle.decrypt(gcm, key, zeros(8)),
        () => subtle.decrypt({ name: 'AES-CBC', iv: zeros(16) }, key, zeros(16)),
        () => subtle.importKey('raw', zeros(5), 'AES-GCM', false, ['decrypt']),
        () => subtle.importKey('raw', zeros(16), 'AES-GCM', false, ['sign']),
        () => subtle.importKey('raw', zeros(16), 'AES-GCM', false, []),
        () => subtle.exportKey('raw', key).catch(() => 'refused'),
      ],
      codeOf,
    );
  },
});
