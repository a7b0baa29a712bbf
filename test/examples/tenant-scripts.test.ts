import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../support.ts';

test("each tenant's script sees its own orders, while another's loops or snoops", async () => {
  const server = spawn(process.execPath, [join(ROOT, 'examples/apps/tenant-scripts/server.js')], {
    env: { PORT: '0' },
  });
  onTestFinished(() => void server.kill());
  const origin = String((await once(server.stdout, 'data'))[0]).trim();
  async function post(token, script) {
    const response = await fetch(`${origin}/${script}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}` },
      body: '{"rate":2}',
    });
    return [response.status, await response.json()];
  }
  const asked = [
    ['token-g', 'loop'],
    ['token-a', 'total'],
    ['token-g', 'total'],
    ['token-g', 'snoop'],
    ['token-a', 'loop'],
    ['other', 'total'],
  ];
  expect(await Promise.all(asked.map(([token, script]) => post(token, script)))).toEqual([
    [422, { error: 'ERR_TIMEOUT', log: [] }],
    [200, { result: 84, log: ['2 orders'] }],
    [200, { result: 1000, log: ['1 orders'] }],
    [422, { error: 'ERR_SECURITY', log: [] }],
    [404, { error: 'No such script' }],
    [401, { error: 'Unknown token' }],
  ]);
});
