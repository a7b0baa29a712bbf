import { generateKeyPairSync } from 'node:crypto';
import { expect, test } from 'vitest';
import { secureContextFor } from '../../../host/capabilities/web/tls-choices.ts';

const pem = (type, options, cipher) =>
  generateKeyPairSync(type, options).privateKey.export({ type: 'pkcs8', format: 'pem', ...cipher });

test('the application signs with no key that could hold it up', () => {
  const use = (key) => () => secureContextFor({ key }, undefined);
  expect(use(pem('ec', { namedCurve: 'P-256' }))).not.toThrow();
  for (const key of [
    pem('ec', { namedCurve: 'sect571k1' }),
    pem('dsa', { modulusLength: 1024 }),
    pem('ed25519', {}, { cipher: 'aes-128-cbc', passphrase: 'word' }),
  ]) {
    expect(use(key)).toThrow("A client certificate's key must be");
  }
});
