// The floors: isolated-vm and Node's IPC with nothing of Plugward around them.
const ivm = require('isolated-vm');

function create() {
  const isolate = new ivm.Isolate({ memoryLimit: 128 });
  return { isolate, context: isolate.createContextSync() };
}

const { context } = create();
const kept = [];

const jobs = {
  echo: (value) => value,
  runScripts(count) {
    for (let index = 0; index < count; index++) {
      const made = create();
      made.context.evalSync(`${index} + 1`);
      made.isolate.dispose();
    }
  },
  memory(count) {
    const before = process.memoryUsage.rss();
    for (let index = 0; index < count; index++) kept.push(create());
    return (process.memoryUsage.rss() - before) / count;
  },
  evaluate: (code) => context.eval(code),
};

process.on('message', async ({ job, value }) => process.send({ result: await jobs[job](value) }));
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
