import assert from 'node:assert/strict';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createHost, SecurityException } from 'plugward';

/** Needs each of Plugward's processes: the bundler, the sandbox and the database's helper. */
export async function exercise() {
  const dataDir = await mkdtemp(join(tmpdir(), 'stacks-'));
  const host = await createHost({ dataDir, logger: console });
  try {
    const isolatedStorage = { allowed: 'DomainIsolationByUser', quota: 100_000 };
    const plugin = await host.load('plugin.ts', { grant: { fileIO: { read: ['allowed.txt'] }, isolatedStorage } });
    await assert.rejects(plugin.call('read', 'secret.txt'), SecurityException);
    return await plugin.call('remember', await plugin.call('read', 'allowed.txt'));
  } finally {
    await host.close();
    await rm(dataDir, { recursive: true });
  }
}
