import { createHash } from 'node:crypto';
import http, { type ClientRequest, type ClientRequestArgs } from 'node:http';
import net, { isIP, type LookupFunction, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import tls, { type ConnectionOptions, type SecureContext } from 'node:tls';
import { LRUCache } from 'lru-cache';
import { PlugwardError } from '../../../policy/text/errors.ts';
import type { HeaderList, TlsChoices } from '../../../sandbox/wire/web.ts';
import type { Resource } from '../../gate/capability.ts';
import { bareHost, type ProxyServer, portOf } from './proxy.ts';
import { groupHeaders } from './request-head.ts';
import { describeOnlyNames, secureContextFor } from './tls-choices.ts';

export interface ConnectionSettings {
  readonly idleTimeoutMs: number;
  readonly ca?: string | readonly string[] | undefined;
}

/** How one request, already judged, gets to its server. */
export interface Route {
  readonly url: URL;
  /** Those that passed the address rules. Behind a proxy they are not used. */
  readonly addresses: readonly string[];
  readonly proxy: ProxyServer | undefined;
  readonly tls: TlsChoices | undefined;
  readonly isUpgrade: boolean;
  /** Has the resource closed if the plugin stops or the request would no longer pass. Gives a way to close it sooner. */
  hold(resource: Resource): () => void;
}

interface Dialing {
  readonly route: Route;
  /** Connections of one name are interchangeable. */
  readonly name: string;
  readonly context: SecureContext | undefined;
  /** Takes what to do if the request is given up before it has a socket. */
  onCancel(cancel: () => void): void;
}

/** Under the five seconds after which many servers hang up. */
const KEEP_ALIVE_MS = 4000;

/** Gives the socket the addresses that were checked, so that a second answer from DNS never counts. */
function pinned(addresses: readonly string[]): LookupFunction {
  const all = addresses.map((address) => ({ address, family: isIP(address) }));
  return (_hostname, options, callback) =>
    setImmediate(() => (options.all ? callback(null, all) : callback(null, all[0]?.address ?? '', all[0]?.family)));
}

function dial(url: URL, options: ConnectionOptions): Socket {
  const host = bareHost(url);
  const target = { ...options, host, port: portOf(url) };
  if (url.protocol === 'http:') return net.connect(target).setNoDelay();
  return describeOnlyNames(tls.connect({ ...target, ...(!isIP(host) && { servername: host }) })).setNoDelay();
}

/** A proxy reads plain requests itself. All else passes through it unread. */
const isTunnelled = ({ url, isUpgrade }: Route): boolean => isUpgrade || url.protocol === 'https:';

const dialingOf = (options: unknown): Dialing => (options as { dialing: Dialing }).dialing;

/**
 * The connections of one run of one plugin. Each request is judged before it gets here, and takes over a connection
 * only if that was made to the same origin, among the same addresses and with the same TLS options.
 */
export class Pool extends http.Agent {
  readonly #settings: ConnectionSettings;
  readonly #maxIdle: number;
  readonly #contexts = new LRUCache<string, SecureContext>({ max: 4 });
  readonly #lastRoutes = new WeakMap<Duplex, Route>();
  readonly #idle = new Map<Duplex, () => void>();

  constructor(settings: ConnectionSettings, maxIdle: number) {
    super({ keepAlive: true, timeout: KEEP_ALIVE_MS });
    this.#settings = settings;
    this.#maxIdle = maxIdle;
  }

  request(route: Route, method: string, headers: HeaderList, onCancel: Dialing['onCancel']): ClientRequest {
    const { url, proxy, addresses } = route;
    const choices = route.tls ? createHash('sha256').update(JSON.stringify(route.tls)).digest('hex') : '';
    const context = url.protocol === 'https:' ? this.#contextFor(choices, route.tls) : undefined;
    const name = [url.origin, choices, proxy ? isTunnelled(route) : addresses.toSorted()].join(' ');
    const reader = isTunnelled(route) ? undefined : proxy;
    const options = {
      agent: this,
      dialing: { route, name, context, onCancel } satisfies Dialing,
      method,
      path: (reader ? url.origin : '') + url.pathname + url.search,
      headers: { ...groupHeaders(headers), ...reader?.headers },
      setHost: false,
      timeout: this.#settings.idleTimeoutMs,
      insecureHTTPParser: false,
    };
    return http.request(options).once('socket', (socket) => {
      this.#lastRoutes.set(socket, route);
      // Node leaves the shorter time of an idle connection in place, if the request's equals the agent's.
      socket.setTimeout(options.timeout);
    });
  }

  override getName(options?: ClientRequestArgs): string {
    return dialingOf(options).name;
  }

  override createConnection(
    options: ClientRequestArgs,
    done: (error: Error | null, socket: Duplex) => void = () => {},
  ): Duplex | undefined {
    const { route, context, onCancel } = dialingOf(options);
    const { url, proxy } = route;
    const security: ConnectionOptions = {
      ...(context && { secureContext: context }),
      ...(route.tls?.rejectUnauthorized === false && { rejectUnauthorized: false }),
      ...(route.tls?.minDHSize && { minDHSize: route.tls.minDHSize }),
    };
    const watched = (socket: Socket): Socket => socket.once('close', () => this.#endIdling(socket));
    if (!proxy) return watched(dial(url, { ...security, lookup: pinned(route.addresses) }));
    const toProxy = (): Socket => dial(proxy.url, { secureContext: this.#contextFor('') });
    if (!isTunnelled(route)) return watched(toProxy());

    const path = `${url.hostname}:${portOf(url)}`;
    const headers = { Host: path, ...proxy.headers };
    const tunnel = http.request({ method: 'CONNECT', path, headers, createConnection: toProxy });
    const fail = (error: Error): void => done(error, undefined as never);
    onCancel(() => tunnel.destroy());
    tunnel.setTimeout(this.#settings.idleTimeoutMs, () =>
      tunnel.destroy(new PlugwardError('ETIMEDOUT', `The proxy did not answer for ${path}.`)),
    );
    tunnel.on('error', fail).on('connect', ({ statusCode = 0 }, socket) => {
      onCancel(() => {});
      socket.setTimeout(0);
      if (statusCode >= 200 && statusCode < 300) {
        return done(null, watched(url.protocol === 'https:' ? dial(url, { ...security, socket }) : socket));
      }
      socket.destroy();
      fail(new PlugwardError('ERR_PROXY_TUNNEL', `The proxy answered ${statusCode} when asked for ${path}.`));
    });
    tunnel.end();
    return undefined;
  }

  override keepSocketAlive(socket: Duplex): boolean {
    const route = this.#lastRoutes.get(socket);
    // Node's gives false where the server's Keep-Alive header leaves no time.
    if (!route || this.#maxIdle === 0 || (super.keepSocketAlive(socket) as unknown) === false) return false;
    const [oldest] = this.#idle.values();
    if (this.#idle.size >= this.#maxIdle) oldest?.();
    this.#idle.set(socket, () => {});
    try {
      const release = route.hold({ close: () => void (this.#idle.delete(socket) && socket.destroy()) });
      if (!socket.destroyed) this.#idle.set(socket, release);
    } catch {
      // The plugin has stopped, or has no handle to spare. The socket has been closed.
    }
    return !socket.destroyed;
  }

  override reuseSocket(socket: Duplex, request: ClientRequest): void {
    this.#endIdling(socket);
    super.reuseSocket(socket, request);
  }

  #endIdling(socket: Duplex): void {
    const release = this.#idle.get(socket);
    this.#idle.delete(socket);
    release?.();
  }

  #contextFor(key: string, choices: TlsChoices = {}): SecureContext {
    const context = this.#contexts.get(key) ?? secureContextFor(choices, this.#settings.ca);
    this.#contexts.set(key, context);
    return context;
  }
}
