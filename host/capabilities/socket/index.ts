import { isIP } from 'node:net';
import { rootCertificates } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { LOOKUP_PORT } from '../../../policy/permissions/endpoint-set.ts';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { LimitException } from '../../common/errors.ts';
import { fail } from '../../common/system-errors.ts';
import { type BuiltInCapability, type Caller, operation, type Plan } from '../../gate/capability.ts';
import { perRun } from '../shared/per-run.ts';
import { addressRules } from '../web/destination.ts';
import type { WebOptions } from '../web/index.ts';
import { Connection } from './connection.ts';
import { canonicalHost, type Route, routeTo } from './destination.ts';
import { socketError } from './errors.ts';
import { certificateNames, nameMismatch, tlsRequest } from './tls.ts';

const MAX_OPEN_SOCKETS = 64;
const MAX_CHUNK_BYTES = 256 * 1024;
const MAX_REMEMBERED_ADDRESSES = 256;

const handle = z.number();
const hostName = z.string().min(1).max(255);
const family = z.literal([0, 4, 6]);
const port = z.number().int().min(1).max(65_535);
const chunk = z.instanceof(Uint8Array).refine(({ length }) => length <= MAX_CHUNK_BYTES, 'chunk too large');
const tuning = z.strictObject({
  noDelay: z.boolean().optional(),
  keepAliveMs: z.union([z.int32().min(0), z.literal(false)]).optional(),
});

const onConnection = (caller: Caller, id: number, use: (connection: Connection) => unknown): Plan => ({
  demand: null,
  act: () => use(caller.handles.get(id, Connection)),
});

/** Outgoing TCP and TLS. The resolver, the allowed addresses and the roots are those of `web`. */
export function socketCapability(options: WebOptions = {}): BuiltInCapability {
  const rules = addressRules(options.allowAddresses, options.resolve);
  const roots = options.ca === undefined ? undefined : [options.ca].flat();
  const stateOf = perRun(() => ({
    open: 0,
    /** From an address that the plugin was told to the name that it had asked for. */
    names: new LRUCache<string, string>({ max: MAX_REMEMBERED_ADDRESSES }),
  }));

  /** Takes one of the plugin's places, from before the look-up, which cannot be cancelled. The caller gives it back. */
  async function findRoute(caller: Caller, host: string, to: number, only: number, known?: string): Promise<Route> {
    const state = stateOf(caller);
    if (state.open >= MAX_OPEN_SOCKETS) {
      throw new LimitException(
        'ERR_LIMIT',
        `A plugin may have ${MAX_OPEN_SOCKETS} sockets and look-ups open. Close some.`,
      );
    }
    const ofFamily = async (name: string): Promise<string[]> => {
      const addresses = (known ? [known] : await rules.resolve(name)).filter(
        (address) => !only || isIP(address) === only,
      );
      return addresses.length > 0 ? addresses : fail('ENOTFOUND');
    };
    state.open++;
    try {
      const route = await routeTo(host, to, caller, { ...rules, resolve: ofFamily });
      caller.stopped.throwIfAborted();
      return route;
    } catch (error) {
      state.open--;
      throw socketError(error, 'getaddrinfo', host);
    }
  }

  const lookUp = operation(z.tuple([hostName, family]), (caller, given, only) => {
    const host = canonicalHost(given);
    return {
      demand: PermissionSet.forSocket(`${host}:${LOOKUP_PORT}`),
      async act() {
        const { addresses } = await findRoute(caller, host, Number(LOOKUP_PORT), only);
        const state = stateOf(caller);
        state.open--;
        for (const address of addresses) state.names.set(address, host);
        return addresses;
      },
    };
  });

  const connect = operation(z.tuple([hostName, port, family]), (caller, given, to, only) => {
    const state = stateOf(caller);
    const demandFor = (host: string): PermissionSet => PermissionSet.forSocket(`${host}:${to}`);
    // Mail clients look a name up and then connect to the address, which the grant of the name is meant to allow.
    const name = state.names.get(given);
    const literal = canonicalHost(given);
    const isByName = name !== undefined && (caller.isGranted(demandFor(name)) || !caller.isGranted(demandFor(literal)));
    const host = isByName ? name : literal;
    const demand = demandFor(host);
    return {
      demand,
      async act() {
        const { addresses, named } = await findRoute(caller, host, to, only, isByName ? given : undefined);
        const connection = new Connection({ place: `${given}:${to}`, port: to, addresses }, () => state.open--);
        return caller.handles.add(connection, PermissionSet.unionOf([demand, ...named]));
      },
    };
  });

  return {
    waits: true,
    operations: {
      'socket.lookup': lookUp,
      'socket.connect': connect,
      'socket.ready': operation(z.tuple([handle]), (caller, id) => onConnection(caller, id, (one) => one.ready())),
      'socket.read': operation(z.tuple([handle]), (caller, id) => onConnection(caller, id, (one) => one.read())),
      'socket.write': operation(z.tuple([handle, chunk.nullable()]), (caller, id, bytes) =>
        onConnection(caller, id, (one) => one.write(bytes)),
      ),
      'socket.tune': operation(z.tuple([handle, tuning]), (caller, id, settings) =>
        onConnection(caller, id, (one) => one.tune(settings)),
      ),
      'socket.startTls': operation(z.tuple([handle, tlsRequest]), (caller, id, request) =>
        onConnection(caller, id, (one) => one.startTls({ ...request, ca: request.ca ?? roots?.join('\n') })),
      ),
      'socket.close': operation(z.tuple([handle, z.boolean()]), (caller, id, isReset) =>
        onConnection(caller, id, (one) => {
          if (isReset) one.reset();
          return caller.handles.close(id);
        }),
      ),
      // These two reach nothing, and tell nothing of this machine.
      'socket.checkName': operation(z.tuple([hostName, certificateNames]), (_caller, host, names) => ({
        demand: null,
        act: () => nameMismatch(host, names),
      })),
      'socket.roots': operation(z.tuple([]), () => ({ demand: null, act: () => rootCertificates })),
    },
  };
}
