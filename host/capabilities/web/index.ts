import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../../policy/text/errors.ts';
import { MAX_OPEN_REQUESTS, MAX_UPLOAD_BYTES, type WebRequest } from '../../../sandbox/wire/web.ts';
import { LimitException } from '../../common/errors.ts';
import type { Secret } from '../../common/secrets.ts';
import { type BuiltInCapability, type Caller, operation, type Plan } from '../../gate/capability.ts';
import { listOf } from '../shared/arguments.ts';
import { perRun } from '../shared/per-run.ts';
import type { HostServices } from '../shared/services.ts';
import { withSecrets } from './credentials.ts';
import { addressRules, parseUrl } from './destination.ts';
import { Exchange } from './exchange.ts';
import { Pool } from './pool.ts';
import { chooseProxy } from './proxy.ts';
import { checkMethod, outgoingHeaders, webSocketKey } from './request-head.ts';
import { judgeRoute } from './route.ts';
import { tlsSchema } from './tls-choices.ts';
import { handshakeUrl } from './websocket-url.ts';

export interface WebOptions {
  /** Addresses and CIDR ranges outside the public Internet that a granted host name may resolve to. */
  allowAddresses?: readonly string[];
  /** Stands in for the system's resolver. What it returns is checked in the same way. */
  resolve?(hostname: string): Promise<readonly string[]>;
  /** PEM certificates to trust instead of Node's roots. */
  ca?: string | readonly string[];
  /** Size of one request's body, and of one response's after decompression. Default 256. */
  maxBodyMb?: number;
  /** How long a connection may stay silent. Default 120,000. */
  idleTimeoutMs?: number;
  /** The URL of an HTTP proxy for plugins' requests, or 'env' for HTTP_PROXY, HTTPS_PROXY and NO_PROXY. Default none. */
  proxy?: string;
}

/** A lookup cannot be cancelled, so it may outlive its request. */
const MAX_LOOKUPS = 2 * MAX_OPEN_REQUESTS;
const MAX_IDLE_CONNECTIONS = 16;
/** An idle connection takes a handle, so a plugin with few of those keeps few connections. */
const HANDLES_PER_IDLE_CONNECTION = 16;

const chunkSchema = z.instanceof(Uint8Array).refine((chunk) => chunk.length <= MAX_UPLOAD_BYTES, 'chunk too large');

const requestSchema: z.ZodType<WebRequest> = z.strictObject({
  id: z.number(),
  client: z.enum(['fetch', 'http']),
  url: z.string().max(16_384),
  method: z.string().max(64),
  headers: listOf(z.tuple([z.string(), z.string()]), 0, 256),
  length: z.number().int().min(0).nullable(),
  body: chunkSchema.optional(),
  tls: tlsSchema.optional(),
});

/** What one run of a plugin has open. */
class Traffic {
  readonly exchanges = new Map<number, Exchange>();
  /** The secrets that the log has been told of. */
  readonly withheld = new Set<Secret>();
  pool: Pool | undefined;
  lookups = 0;

  checkRoomFor(id: number): void {
    if (this.exchanges.has(id)) throw new PlugwardError('EBUSY', 'A request of this number is open.');
    const requests = [...this.exchanges.values()].filter(({ isUpgraded }) => !isUpgraded);
    if (requests.length >= MAX_OPEN_REQUESTS || this.lookups >= MAX_LOOKUPS) {
      throw new LimitException('ERR_LIMIT', `A plugin may have ${MAX_OPEN_REQUESTS} requests open.`);
    }
  }

  find(id: number): Exchange {
    const exchange = this.exchanges.get(id);
    if (exchange) return exchange;
    throw new PlugwardError('EBADF', 'EBADF: the request was closed, or its permission was withdrawn');
  }
}

/** The host never follows a redirect: the guest asks for each hop, and so each is demanded like any other request. */
export function webCapability({ logger }: HostServices, options: WebOptions = {}): BuiltInCapability {
  const { ca, maxBodyMb = 256, idleTimeoutMs = 120_000 } = options;
  const settings = { ca: typeof ca === 'object' ? [...ca] : ca, maxBodyMb, idleTimeoutMs };
  const rules = addressRules(options.allowAddresses, options.resolve);
  const proxyFor = chooseProxy(options.proxy);
  const trafficOf = perRun(() => new Traffic());

  function noteWithheld(caller: Caller, secret: Secret, url: URL): void {
    const { withheld } = trafficOf(caller);
    if (withheld.has(secret)) return;
    withheld.add(secret);
    logger.warn(
      { plugin: caller.plugin.name, secret: secret.name, origin: url.origin },
      'A request was sent with the placeholder of a secret, since its URL is not among the destinations in `to`',
    );
  }

  const connect = operation(z.tuple([requestSchema]), (caller, request) => {
    const { id, client, method, length, body } = request;
    checkMethod(method);
    const url = parseUrl(request.url);
    const key = webSocketKey(request);
    const isUpgrade = key !== undefined;
    const unsent = { headers: outgoingHeaders(request, url, isUpgrade), tls: request.tls };
    const demanded = isUpgrade ? handshakeUrl(url, caller) : url;
    const demand = PermissionSet.forUrl(demanded);
    return {
      demand,
      act() {
        const traffic = trafficOf(caller);
        traffic.checkRoomFor(id);
        const { headers, tls } = withSecrets(unsent, { url, isUpgrade, demand }, caller, (one) =>
          noteWithheld(caller, one, url),
        );
        const maxIdle = Math.floor(caller.limits.handles / HANDLES_PER_IDLE_CONNECTION);
        traffic.pool ??= new Pool(settings, Math.min(maxIdle, MAX_IDLE_CONNECTIONS));
        const outgoing = { url, client, method, length, body, webSocketKey: key, mayReadBody: demanded === url };
        const exchange = new Exchange(outgoing, settings, () => traffic.exchanges.delete(id));
        traffic.exchanges.set(id, exchange);
        traffic.lookups++;
        const route = judgeRoute(
          { url, tls, isUpgrade, proxy: proxyFor(url) },
          { url: demanded, demand },
          caller,
          rules,
        );
        return exchange.start(
          traffic.pool,
          headers,
          route.finally(() => traffic.lookups--),
        );
      },
    };
  });

  const onOpen = (caller: Caller, use: (traffic: Traffic) => unknown): Plan => ({
    demand: null,
    act: () => use(trafficOf(caller)),
  });

  return {
    waits: true,
    operations: {
      'web.connect': connect,
      'web.write': operation(z.tuple([z.number(), chunkSchema.nullable()]), (caller, id, chunk) =>
        onOpen(caller, (traffic) => traffic.find(id).write(chunk)),
      ),
      'web.read': operation(z.tuple([z.number()]), (caller, id) =>
        onOpen(caller, (traffic) => traffic.find(id).read()),
      ),
      'web.close': operation(z.tuple([z.number()]), (caller, id) =>
        onOpen(caller, ({ exchanges }) => exchanges.get(id)?.close()),
      ),
    },
  };
}
