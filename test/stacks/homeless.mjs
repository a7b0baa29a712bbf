import assert from 'node:assert/strict';
import { homedir } from 'node:os';
import { createHost, SecurityException } from 'plugward';

assert.throws(homedir);
const host = await createHost();
const isolatedStorage = { allowed: 'DomainIsolationByUser', quota: 100_000 };
const plugin = await host.load('plugin.ts', { grant: { fileIO: { read: ['allowed.txt'] }, isolatedStorage } });
assert.equal(await plugin.call('read', 'allowed.txt'), 'inside\n');
await assert.rejects(plugin.call('read', 'secret.txt'), SecurityException);
if (process.argv[2] === 'stores') assert.equal(await plugin.call('remember', 'milk'), 'milk');
else await assert.rejects(plugin.call('remember', 'milk'), { code: 'EIO' });
await host.close();
