import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';

const probe = createServer().listen(0, '127.0.0.1');
await once(probe, 'listening');
const { port } = probe.address();
await once(probe.close(), 'close');

const env = { ...process.env, HOSTNAME: '127.0.0.1', PORT: String(port) };
const server = spawn(process.execPath, [process.argv[2]], { env, stdio: ['ignore', 'pipe', 'inherit'] });
try {
  for await (const said of server.stdout.iterator({ destroyOnReturn: false })) if (said.includes('Ready')) break;
  const response = await fetch(`http://127.0.0.1:${port}/run`, { method: 'POST' });
  assert.equal(await response.text(), 'inside\n');
} finally {
  server.kill('SIGKILL');
}
