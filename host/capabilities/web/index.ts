import { lookup } from 'node:dns/promises';
import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { LimitException } from '../../common/errors.ts';
import { type BuiltInCapability, type Caller, operation, type Plan } from '../../gate/capability.ts';
import { listOf } from '../shared/arguments.ts';
import { perRun } from '../shared/per-run.ts';
import type { HostServices } from '../shared/services.ts';
import { addressRanges } from './addresses.ts';
import { type AddressRules, allowedAddresses, parseUrl } from './destination.ts';
import { Exchange, networkError } from './exchange.ts';
import { checkMethod, outgoingHeaders } from './request-head.ts';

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
}

const MAX_OPEN_REQUESTS = 64;
const MAX_CHUNK_BYTES = 256 * 1024;

const requestSchema = z.strictObject({
  url: z.string().max(16_384),
  method: z.string().max(64),
  headers: listOf(z.tuple([z.string(), z.string()]), 0, 256),
  /** Of the body; null where it is streamed. */
  length: z.number().int().min(0).nullable(),
});

const chunkSchema = z.instanceof(Uint8Array).refine((chunk) => chunk.length <= MAX_CHUNK_BYTES, 'chunk too large');

const systemResolver = async (hostname: string): Promise<string[]> =>
  (await lookup(hostname, { all: true })).map(({ address }) => address);

const onExchange = (caller: Caller, handle: number, use: (exchange: Exchange) => unknown): Plan => ({
  demand: null,
  act: () => use(caller.handles.get(handle, Exchange)),
});

/** The host never follows a redirect: the guest asks for each hop, and so each is demanded like any other request. */
export function webCapability(_services: HostServices, options: WebOptions = {}): BuiltInCapability {
  const { allowAddresses = [], resolve = systemResolver, ca, maxBodyMb = 256, idleTimeoutMs = 120_000 } = options;
  const settings = { ca: typeof ca === 'object' ? [...ca] : ca, maxBodyMb, idleTimeoutMs };
  const rules: AddressRules = { resolve, hostAllows: addressRanges(allowAddresses) };
  const requestsOf = perRun(() => ({ open: 0 }));

  const open = operation(z.tuple([requestSchema]), (caller, { method, length, ...given }) => {
    checkMethod(method);
    const url = parseUrl(given.url);
    const request = { url, method, length, headers: outgoingHeaders(given.headers) };
    const demand = PermissionSet.forUrl(url);
    return {
      demand,
      async act() {
        const requests = requestsOf(caller);
        if (requests.open >= MAX_OPEN_REQUESTS) {
          throw new LimitException(
            'ERR_LIMIT',
            `A plugin may have ${MAX_OPEN_REQUESTS} requests open. Read or cancel the body of each response.`,
          );
        }
        // Counted from before the lookup, which cannot be cancelled.
        requests.open++;
        let exchange: Exchange;
        try {
          const addresses = await allowedAddresses(url, caller, rules);
          caller.stopped.throwIfAborted();
          exchange = new Exchange(request, addresses, settings, () => requests.open--);
        } catch (error) {
          requests.open--;
          throw networkError(url, error);
        }
        return caller.handles.add(exchange, demand);
      },
    };
  });

  return {
    waits: true,
    operations: {
      'web.connect': open,
      'web.write': operation(z.tuple([z.number(), chunkSchema.nullable()]), (caller, handle, chunk) =>
        onExchange(caller, handle, (exchange) => exchange.write(chunk)),
      ),
      'web.head': operation(z.tuple([z.number()]), (caller, handle) =>
        onExchange(caller, handle, (exchange) => exchange.head()),
      ),
      'web.read': operation(z.tuple([z.number()]), (caller, handle) =>
        onExchange(caller, handle, (exchange) => exchange.read()),
      ),
      'web.close': operation(z.tuple([z.number()]), (caller, handle) =>
        onExchange(caller, handle, () => caller.handles.close(handle)),
      ),
    },
  };
}
