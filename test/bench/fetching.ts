import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { atMost, benchHost, costs, repeated } from './measure.ts';

// In a process of its own, so that it holds up neither side. Its CPU time counts for both.
const SERVER = `const server = require('node:http').createServer((_, response) => response.end('{"ok":true}'));
  server.listen(0, '127.0.0.1', () => console.log(server.address().port));`;

async function inTurn(url) {
  for (let count = 0; count < 200; count++) {
    if (!(await (await fetch(url)).json()).ok) throw new Error('The answer is wrong.');
  }
}

export async function fetching() {
  const server = spawn(process.execPath, ['-e', SERVER], { stdio: ['ignore', 'pipe', 'inherit'] });
  try {
    const url = `http://127.0.0.1:${Number(String(await once(server.stdout, 'data')))}/`;
    await using host = await benchHost();
    const plugin = await host.load(
      { name: 'client', code: `export ${inTurn}` },
      { grant: { web: { connect: [url] } } },
    );
    const [ours, nodes] = await costs([repeated(1, () => plugin.call('inTurn', url)), repeated(1, () => inTurn(url))]);
    atMost(2, '200 fetches in turn, against Node', ours, nodes);
  } finally {
    server.kill();
  }
}
