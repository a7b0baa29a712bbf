// POST /<script>, with a tenant's token, runs that tenant's script on the JSON in the body.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { createHost, currentCall, PlugwardError } from 'plugward';

const TOKENS = new Map([
  ['token-a', 'acme'],
  ['token-g', 'globex'],
]);
const ORDERS = [
  { tenant: 'acme', total: 20 },
  { tenant: 'acme', total: 22 },
  { tenant: 'globex', total: 500 },
];
const TOTAL = `import { link } from 'plugward/plugin';
const orders = await link('orders').list();
console.log(orders.length, 'orders');
return orders.reduce((sum, { total }) => sum + total, 0) * input.rate;`;
/** As they would come from a database. */
const SCRIPTS = new Map([
  ['acme/total', TOTAL],
  ['globex/total', TOTAL],
  ['globex/loop', 'for (;;);'],
  ['globex/snoop', `return (await import('node:fs')).readFileSync('/etc/passwd', 'utf8');`],
]);
const MAX_BODY_BYTES = 65_536;

const host = await createHost({
  auditLog: false,
  limits: { timeoutMs: 1000, memoryMb: 32 },
  capabilities: {
    orders: {
      // The tenant comes from the host. A script has no say in it.
      list: { run: () => ORDERS.filter(({ tenant }) => tenant === currentCall().user) },
    },
  },
});

/** A process for each tenant, and in it a new isolate for each run. */
const domains = new Map();
for (const tenant of TOKENS.values()) domains.set(tenant, await host.createDomain(tenant, { user: tenant }));

/**
 * @param {import('node:http').IncomingMessage} request
 * @param {AbortSignal} signal
 * @returns {Promise<[number, object]>}
 */
async function answer(request, signal) {
  const tenant = TOKENS.get(request.headers.authorization?.replace('Bearer ', '') ?? '');
  if (!tenant) return [401, { error: 'Unknown token' }];
  const name = request.url?.slice(1) ?? '';
  const code = SCRIPTS.get(`${tenant}/${name}`);
  if (code === undefined) return [404, { error: 'No such script' }];
  if (!(Number(request.headers['content-length']) <= MAX_BODY_BYTES)) return [413, { error: 'The body is too large' }];

  /** @type {string[]} */
  const log = [];
  /** @type {import('plugward').RunOptions} */
  const options = { name, grant: {}, signal, onLog: ({ message }) => log.length < 100 && log.push(message) };
  try {
    const result = await domains.get(tenant).run(code, { ...options, globals: { input: await json(request) } });
    // Here, since a result may hold what JSON cannot.
    return [200, JSON.parse(JSON.stringify({ result, log }))];
  } catch (error) {
    return [422, { error: error instanceof PlugwardError ? error.code : String(Object(error).message), log }];
  }
}

const server = createServer(async (request, response) => {
  const gone = new AbortController();
  response.on('close', () => gone.abort());
  const [status, body] = await answer(request, gone.signal);
  response.writeHead(status, { 'content-type': 'application/json' }).end(`${JSON.stringify(body)}\n`);
});

server.listen(Number(process.env.PORT ?? 0), '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${Object(server.address()).port}`);
});
