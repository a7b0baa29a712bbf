import { equal } from 'node:assert/strict';
import { share } from '../../dist/host/index.js';
import { benchHost, costs, holdings, plugin, row, size, table, time, timed } from './measure.ts';

const MEGABYTE = 2 ** 20;

export async function references() {
  table('References and streams', 'Work', 'Time', 'CPU', "Application's heap", 'Sandbox, resident');
  await using host = await benchHost({ spareProcesses: 0 });
  const { use, relay } = (await host.load(plugin('relay.ts'))).exports;

  /** `work` does that share of the whole. */
  async function around(title, work) {
    // Heaps and allocators first grow to their working size.
    await work(1 / 8);
    const before = await holdings();
    const [{ wall, cpu }] = await costs([[1, () => work(1)]], 1, 0);
    const after = await holdings();
    row(
      title,
      time(wall),
      time(cpu),
      ...['heap', 'sandbox'].map((key) => `${size(before[key])} → ${size(after[key])}`),
    );
  }

  // The plugin disposes of each. It calls one in a thousand.
  await around('1,000,000 references made and disposed of', (part) =>
    timed(1000 * part, async () => equal(await use(Array.from({ length: 1000 }, () => share(() => 1))), 1)),
  );
  await around('1 GB through a plugin as an async iterable', async (part) => {
    async function* chunks() {
      for (let count = 0; count < 1024 * part; count++) yield new Uint8Array(MEGABYTE);
    }
    let bytes = 0;
    for await (const chunk of await relay(chunks())) bytes += chunk.length;
    equal(bytes, 1024 * part * MEGABYTE);
  });
}
