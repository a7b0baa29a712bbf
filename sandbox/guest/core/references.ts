import {
  DISPOSED,
  type Endpoint,
  EXPIRED_CALLBACK,
  type Platform,
  type Shape,
} from '../../wire/references/endpoint.ts';
import { Shared } from '../../wire/references/local.ts';
import { Outbound, type Route } from '../../wire/references/outbound.ts';
import { Handle } from '../../wire/references/stubs.ts';
import { type Exporter, ExportTable, Import } from '../../wire/references/tables.ts';
import type { Encoded, ReferenceReader } from '../../wire/tokens.ts';
import { bind } from './context.ts';
import { requireModule } from './modules.ts';
import { NativePromise } from './promises.ts';
import { requestSync, send, startRequest } from './requests.ts';
import { encodeWith } from './values.ts';

type Classes = Record<string, { prototype?: object } | undefined>;

export const platform: Platform = {
  nodeStreams: () => requireModule('stream'),
  bind,
  expired: (message) => Object.assign(new Error(message), { code: 'ERR_EXPIRED' }),
  // A module is loaded for this only if the prototype looks like one of its own.
  isNodePrototype(prototype) {
    const name = String(Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value?.name);
    const isAmong = (classes: Classes): boolean => Object.values(classes).some((one) => one?.prototype === prototype);
    if ((globalThis as unknown as Classes)[name]?.prototype === prototype) return true;
    if (!('emit' in prototype)) return false;
    return isAmong(requireModule('events')) || ('pipe' in prototype && isAmong(requireModule('stream')));
  },
};

/** What this plugin has given away. */
export const exported = new ExportTable();
/** So that a callback which is passed again arrives as the same function. */
const keptCallbacks = new Map<number, WeakRef<Handle>>();

const host: Exporter = {
  keep: ({ id }) => requestSync('core.keep', id),
  release({ id }) {
    keptCallbacks.delete(id);
    send(['release', id], { text: '' });
  },
};

/** Something of the application's or another plugin's. The host knows which. */
class Remote implements Endpoint {
  readonly shape: Shape;
  readonly entry: Import;
  handle: Handle | undefined;

  constructor(id: number, shape: Shape) {
    this.shape = shape;
    this.entry = new Import(id, { isCallback: shape.kind === 'callback' }, host);
  }

  call(method: string, args: unknown[]): Promise<unknown> {
    if (!this.entry.isAlive) return NativePromise.reject(platform.expired(EXPIRED_CALLBACK));
    return requestWithReferences('core.invoke', this.entry.id, method, args);
  }

  retain(): () => void {
    if (!this.entry.isAlive) throw platform.expired(EXPIRED_CALLBACK);
    const release = this.entry.retain();
    if (this.handle) keptCallbacks.set(this.entry.id, new WeakRef(this.handle));
    return release;
  }
}

const route: Route = {
  platform,
  passesOn: false,
  homeOf: ({ endpoint }) => (endpoint instanceof Remote ? endpoint.entry.id : undefined),
  shapeOf: (endpoint) => ({ ...endpoint.shape, ...(endpoint instanceof Shared && endpoint.demands) }),
};

/** `callbacks` collects those that must expire with the call. */
export function referenceReader(callbacks: Import[] = []): ReferenceReader {
  return (id, shape) => {
    if (shape === 'home') {
      const own = exported.find(id);
      if (own instanceof Shared) return own.target;
      throw platform.expired(DISPOSED);
    }
    if (shape) return new Handle(new Remote(id, shape as Shape), platform).stub;
    const handle = keptCallbacks.get(id)?.deref() ?? new Handle(new Remote(id, { kind: 'callback' }), platform);
    const remote = handle.endpoint as Remote;
    remote.handle = handle;
    remote.entry.calls++;
    callbacks.push(remote.entry);
    return handle.stub;
  };
}

const readInAnswer = referenceReader();

function encodeAndExport(value: unknown, outbound: Outbound, skip?: number): Encoded | Promise<Encoded> {
  try {
    const encoded = encodeWith(value, outbound, skip);
    exported.add(outbound.sent);
    return encoded;
  } catch (error) {
    outbound.abandon();
    throw error;
  }
}

export const encodeResult = (value: unknown): Encoded | Promise<Encoded> =>
  encodeAndExport(value, new Outbound('result', route));

/** A call to a plugin, a capability or a reference. Callbacks among `args` can be called until it settles. */
export function requestWithReferences(
  operation: 'core.link' | 'core.invoke',
  target: string | number,
  member: string,
  args: unknown[],
): Promise<unknown> {
  const outbound = new Outbound('arguments', route);
  return startRequest(operation, [target, member, args], {
    encode: (value) => encodeAndExport(value, outbound, 1),
    readReference: readInAnswer,
    end: () => exported.endCallbacks(outbound.sent),
  });
}

export function share(target: object, options: Record<string, unknown> = {}): object {
  const unknown = Object.keys(options).find((key) => key !== 'demand' && key !== 'linkDemand');
  if (unknown) throw new TypeError(`There is no "${unknown}" in the options of share. It takes: demand, linkDemand.`);
  const [demand, linkDemand] = [options.demand, options.linkDemand].map((spec) => {
    if (typeof spec === 'function') throw new TypeError('The demand of share() is the name of a set, or a literal.');
    return JSON.stringify(spec);
  });
  return new Shared(target, { demand, linkDemand }, platform).toStub();
}
