import { join } from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { benchHost, row, table, time } from './measure.ts';

const RUNAWAYS = [
  ...['loop', 'loopAfterAwait', 'loopOfGateCalls', 'neverSettles', 'hugeBigInt'],
  ...['growingMap', 'hugeArray', 'hugeSplit', 'wasmMemory', 'resizableBuffers', 'intlObjects'],
  ...['logFlood', 'timerFlood', 'requestFlood', 'refusalFlood', 'pathFlood', 'handleFlood', 'largestValue'],
];

export async function containment() {
  table('Runaways, with 2,000 ms and 64 MB', 'Plugin', 'Ends in', 'After', 'Longest stall of the event loop');
  await using host = await benchHost({ capabilities: { app: { hang: { run: () => new Promise(() => {}) } } } });
  for (const name of RUNAWAYS) {
    const limits = { timeoutMs: 2000, memoryMb: name === 'largestValue' ? 512 : 64 };
    await using runaway = await host.load(join(import.meta.dirname, '../fixtures/runaway.ts'), {
      grant: { fileIO: { read: ['.'] } },
      limits,
    });
    const delay = monitorEventLoopDelay({ resolution: 1 });
    delay.enable();
    const start = performance.now();
    const outcome = await runaway.call(name).then(
      () => 'its result',
      (error) => `\`${error.code}\``,
    );
    const elapsed = performance.now() - start;
    await new Promise((done) => setTimeout(done, 50));
    delay.disable();
    row(`\`${name}\``, outcome, time(elapsed), time(delay.max / 1e6));
  }
}
