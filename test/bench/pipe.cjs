// The floors of a call: a pipe and isolated-vm, with nothing of Plugward around them.
const { readSync, writeSync } = require('node:fs');
const ivm = require('isolated-vm');

const REQUESTS = 2000;
const context = new ivm.Isolate().createContextSync();
const echo = context.evalSync('(value) => value', { reference: true });
const buffer = Buffer.alloc(1);
const read = () => (readSync(0, buffer) ? buffer.toString() : process.exit());

const ways = {
  applySync() {
    for (;;) writeSync(1, echo.applySync(undefined, [read()]));
  },
  apply() {
    process.stdin.on('data', async (data) => writeSync(1, await echo.apply(undefined, [data.toString()])));
  },
  blocking() {
    const askParent = new ivm.Reference((text) => writeSync(1, text) && read());
    const loop = context.evalSync('(host, count) => { while (count--) host.applySync(undefined, ["?"]); }', {
      reference: true,
    });
    for (;;) {
      const call = read();
      loop.applySync(undefined, [askParent, REQUESTS]);
      writeSync(1, call);
    }
  },
};

ways[process.argv[2]]();
