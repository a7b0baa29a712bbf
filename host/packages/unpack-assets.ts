import { randomUUID } from 'node:crypto';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ManifestException } from '../../policy/text/errors.ts';
import { ASSET_LIMITS, type Asset } from '../bundling/assets.ts';
import { Inputs } from '../bundling/inputs.ts';

/** What was seen of `folder`, if every asset in it is as the package has it. */
async function verified(assets: readonly Asset[], folder: string): Promise<Inputs | undefined> {
  const inputs = new Inputs();
  for (const { name, sha256 } of assets) {
    const path = join(folder, name);
    if (inputs.realPath(path) !== path) return undefined;
    const found = await inputs.stream(path, { name, maxBytes: ASSET_LIMITS.bytes }, () => {}).catch(() => undefined);
    if (found !== sha256) return undefined;
  }
  return inputs;
}

/**
 * Makes `folder` hold the assets. A copy that is there already is checked, since anyone may have changed it. The
 * files are written to a new folder, where no link can lie in wait, which then takes the place of the old one.
 */
export async function unpackAssets(assets: readonly Asset[], folder: string, inputs: Inputs): Promise<void> {
  let seen = await verified(assets, folder);
  for (let tries = 0; !seen && tries < 3; tries++) {
    const fresh = `${folder}.${randomUUID()}`;
    const stale = `${fresh}.old`;
    try {
      for (const { name, chunks } of assets) {
        await mkdir(dirname(join(fresh, name)), { recursive: true, mode: 0o700 });
        await writeFile(join(fresh, name), chunks, { flag: 'wx' });
      }
      // Another process may be doing the same. Whose copy wins does not matter, as long as it verifies.
      await rename(fresh, folder).catch(async () => {
        if (await verified(assets, folder)) return;
        await rename(folder, stale).catch(() => {});
        await rename(fresh, folder).catch(() => {});
      });
    } finally {
      await Promise.all([fresh, stale].map((path) => rm(path, { recursive: true, force: true })));
    }
    seen = await verified(assets, folder);
  }
  if (!seen) throw new ManifestException("The package's assets keep changing in the cache folder.");
  inputs.merge(seen.seen);
}
