import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Log } from '../../../host/common/logger.ts';
import { SandboxProcess } from '../../../host/runtime/sandbox-process.ts';
import { Packet } from '../../../sandbox/wire/packets.ts';
import { loadCode, ROOT, rejection, tempDir, testHost } from '../../support.ts';

const long = (word) => `export const filler = '${'é'.repeat(100_000)}';
export async function main() { await null; return '${word}' + filler.length; }
export function stack() { return new Error().stack; }
export function fail() { throw new Error('no'); }`;

/** By inode, so that an entry which was written again differs. */
function entriesIn(dataDir) {
  const folder = join(dataDir, 'cache/bundles-1');
  return readdirSync(folder).map((name) => statSync(join(folder, name)).ino);
}

async function withHost(options, work) {
  const host = await testHost(options);
  await work(host);
  await host.close();
  return entriesIn(options.dataDir);
}

test.each([
  ['alone', (host) => host],
  ['in a shared domain', (host) => host.createDomain('shared')],
])('a long bundle %s runs alike when its code cache is made and when it is used', async (_, into) => {
  const options = { appBase: tempDir({ 'a.ts': long('a') }), dataDir: tempDir() };
  const work = async (host) => {
    const plugin = await (await into(host)).load('a.ts');
    expect(await plugin.call('main')).toBe('a100000');
    expect(await plugin.call('stack')).toContain('(a.ts:3:');
    expect((await rejection(plugin.call('fail'))).stack).toContain('a.ts:4:');
  };
  const made = await withHost(options, work);
  expect(made).toHaveLength(2);
  // A cache that V8 refused would have been replaced.
  expect(await withHost(options, work)).toEqual(made);
});

test('other code of the same length, which is all that V8 checks, does not get it', async () => {
  const options = { dataDir: tempDir() };
  const entries = await withHost(options, async (host) => {
    for (const word of 'ab') expect(await (await loadCode(host, long(word))).call('main')).toBe(`${word}100000`);
  });
  expect(entries).toHaveLength(4);
});

test('none is taken from a process in which a plugin has run', async () => {
  const entries = await withHost({ dataDir: tempDir() }, async (host) => {
    const domain = await host.createDomain('shared');
    await domain.load({ name: 'first', code: 'export const main = () => 1' });
    expect(await (await loadCode(domain, long('a'))).call('main')).toBe('a100000');
  });
  expect(entries).toHaveLength(1);
});

/** Offers, at each packet, a "cache" that is the number of messages it has had. It echoes messages. */
const EAGER_PROCESS = `import { PacketWriter, readPackets } from ${JSON.stringify(join(ROOT, 'dist/sandbox/wire/channel.js'))};
  const Packet = ${JSON.stringify(Packet)};
  const out = new PacketWriter(process.stdout);
  let messages = 0;
  readPackets(process.stdin, { maxBytes: () => Infinity, receive(kind, id) {
    if (kind === Packet.Message) messages++;
    if (kind !== Packet.Start) setTimeout(() => {
      out.send(Packet.CodeCache, id, { text: '', bytes: Uint8Array.of(messages).buffer });
      if (kind === Packet.Message && id === 1) out.send(Packet.Message, id);
    }, 20);
  } });`;

test.each([
  ['once, before the process has had a message', false, [0]],
  ['never, after it has had one', true, []],
])('whatever a process offers, a code cache is taken %s', async (_, isTouched, expected) => {
  const command = { file: process.execPath, args: ['--input-type=module', '-e', EAGER_PROCESS] };
  const sandbox = new SandboxProcess(command, {}, new Log());
  const kept = [];
  await new Promise((receive) => {
    const id = sandbox.startIsolate({ maxBytes: 10, receive, processEnded() {} }, {});
    if (isTouched) sandbox.send(Packet.Message, id + 1);
    sandbox.sendCode(id, new ArrayBuffer(1), undefined, (made) => kept.push(...new Uint8Array(made)));
    sandbox.send(Packet.Message, id);
  });
  await sandbox.end('done');
  expect(kept).toEqual(expected);
});
