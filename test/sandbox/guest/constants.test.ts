import constants from 'node:constants';
import fs from 'node:fs';
import os from 'node:os';
import { expect, test } from 'vitest';
import { loadCode, tempDir, testHost } from '../../support.ts';

test.runIf(process.platform === 'linux')("the constants are Node's on Linux", async () => {
  const code = `export const all = () => ({ os: require('os').constants, old: { ...require('constants') } });`;
  const found = await (await loadCode(await testHost(), code)).call('all');
  expect(found.os).toEqual(os.constants);
  // They vary with the processor, or name ciphers that the plugin does not choose from.
  const { O_DIRECT, defaultCipherList, defaultCoreCipherList, OPENSSL_VERSION_NUMBER, ...fixed } = constants;
  expect(found.old).toMatchObject(fixed);
});

test.runIf(process.platform === 'linux')('a file that is opened for synchronous writes is opened so', async () => {
  const appBase = tempDir();
  const code = `import fs from 'node:fs';
    export const open = (name, flags) => fs.openSync(name, flags);
    export const clone = () => fs.copyFileSync('plain', 'clone', fs.constants.COPYFILE_FICLONE_FORCE);`;
  const plugin = await loadCode(await testHost({ appBase }), code, {
    grant: { fileIO: { read: ['.'], write: ['.'] } },
  });
  const { O_WRONLY, O_CREAT, O_SYNC } = fs.constants;
  const ways = { plain: 'a', letters: 'as', number: O_WRONLY | O_CREAT | O_SYNC };
  for (const way of Object.entries(ways)) await plugin.call('open', ...way);
  const isSynchronous = (name) => {
    const fd = fs
      .readdirSync('/proc/self/fd')
      .find(
        (one) =>
          fs.existsSync(`/proc/self/fd/${one}`) && fs.readlinkSync(`/proc/self/fd/${one}`) === `${appBase}/${name}`,
      );
    return (
      (Number.parseInt(/flags:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[1], 8) & O_SYNC) ===
      O_SYNC
    );
  };
  expect(Object.keys(ways).map(isSynchronous)).toEqual([false, true, true]);
  await expect(plugin.call('clone')).rejects.toThrow('COPYFILE_FICLONE_FORCE');
  expect(fs.existsSync(`${appBase}/clone`)).toBe(false);
});
