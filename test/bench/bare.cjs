// The floors: isolated-vm and Node's IPC with nothing of Plugward around them.
const ivm = require('isolated-vm');

function create() {
  const isolate = new ivm.Isolate({ memoryLimit: 128 });
  return { isolate, context: isolate.createContextSync() };
}

async function timed(count, step) {
  const start = performance.now();
  for (let index = 0; index < count; index++) await step();
  return (performance.now() - start) / count;
}

const { context } = create();
const echo = context.evalSync('(value) => value', { reference: true });
const blockingLoop = context.evalSync(
  '(host, count) => { for (let n = 0; n < count; n++) host.applySyncPromise(undefined, [n]); }',
  { reference: true },
);
let unblock;
const askParent = new ivm.Reference(
  (value) =>
    new Promise((resolve) => {
      unblock = resolve;
      process.send({ blocked: value });
    }),
);
const kept = [];

const jobs = {
  echo: (value) => value,
  isolateCall: (count) => timed(count, () => echo.apply(undefined, [1])),
  blocking: async (count) => (await timed(1, () => blockingLoop.apply(undefined, [askParent, count]))) / count,
  async create(count) {
    const each = await timed(count, () => kept.push(create()));
    for (const { isolate } of kept.splice(0)) isolate.dispose();
    return each;
  },
  memory(count) {
    const before = process.memoryUsage.rss();
    for (let index = 0; index < count; index++) kept.push(create());
    return (process.memoryUsage.rss() - before) / count;
  },
  evaluate: (code) => context.eval(code),
};

process.on('message', async ({ job, value, answer }) => {
  if (job) process.send({ result: await jobs[job](value) });
  else unblock(answer);
});
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
