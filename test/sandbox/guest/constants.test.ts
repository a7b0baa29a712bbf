import constants from 'node:constants';
import os from 'node:os';
import { expect, test } from 'vitest';
import { loadCode, testHost } from '../../support.ts';

test.runIf(process.platform === 'linux')("the constants are Node's on Linux", async () => {
  const code = `export const all = () => ({ os: require('os').constants, old: { ...require('constants') } });`;
  const found = await (await loadCode(await testHost(), code)).call('all');
  expect(found.os).toEqual(os.constants);
  // They vary with the processor, or name ciphers that the plugin does not choose from.
  const { O_DIRECT, defaultCipherList, defaultCoreCipherList, OPENSSL_VERSION_NUMBER, ...fixed } = constants;
  expect(found.old).toMatchObject(fixed);
});
