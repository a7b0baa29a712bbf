import { z } from 'zod';
import type { PermissionSet, PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { ToGuest } from '../../sandbox/wire/messages.ts';
import {
  type Endpoint,
  EXPIRED_CALLBACK,
  isOfferable,
  isStream,
  MAX_METHODS,
  type Release,
  type Shape,
} from '../../sandbox/wire/references/endpoint.ts';
import { Shared } from '../../sandbox/wire/references/local.ts';
import { Outbound } from '../../sandbox/wire/references/outbound.ts';
import { Handle } from '../../sandbox/wire/references/stubs.ts';
import { type Exporter, ExportTable, Import, type Sent } from '../../sandbox/wire/references/tables.ts';
import type { Encoded } from '../../sandbox/wire/tokens.ts';
import { LimitException } from '../common/errors.ts';
import { DEFAULT_LIMITS } from '../common/limits.ts';
import type { Guard } from '../gate/guard.ts';
import type { CallOptions, Chain, GuardedPlugin, Invocation, OpenCall } from '../gate/interfaces.ts';
import { checkPassing, type PluginExport, PluginReference } from '../gate/references.ts';
import { readSpec } from '../gate/scopes.ts';
import { platform } from './platform.ts';

const side = z.strictObject({
  objectMode: z.boolean().optional(),
  encoding: z.string().refine(Buffer.isEncoding).optional(),
});
const demands = { demand: z.string().optional(), linkDemand: z.string().optional() };
const sides = { readable: side.optional(), writable: side.optional() };

const shapeSchema = z.discriminatedUnion('kind', [
  z.strictObject({ kind: z.literal('function'), ...demands }),
  z.strictObject({
    kind: z.literal('object'),
    methods: z.array(z.string().refine(isOfferable)).max(MAX_METHODS),
    ...demands,
  }),
  z.strictObject({ kind: z.literal('iterable') }),
  z
    .strictObject({ kind: z.enum(['web-stream', 'node-stream']), ...sides })
    .refine((shape) => shape.readable ?? shape.writable),
]);

const CALLBACK_SHAPE: Shape = { kind: 'callback' };

/** The isolate whose references these are. */
export interface ReferenceHolder {
  readonly plugin: GuardedPlugin;
  send(header: ToGuest, value: Encoded): void;
  callReference(id: number, call: Parameters<PluginExport['invoke']>[0], invocation: Invocation): Promise<unknown>;
}

/** One value from the isolate that may hold references. */
export interface Arrival {
  /** The chain under which it is handed over. */
  readonly chain: Chain;
  /** The call that it is handed over for. */
  readonly call?: OpenCall | undefined;
  /** Of the call whose result it is: they hold for each step of a stream in it. */
  readonly options?: CallOptions | undefined;
  /** Set for arguments, which alone may hold callbacks. Those last until `endCallbacks`. */
  readonly callbacks?: GuestExport[];
  /** Gets the handles of all other references. */
  readonly handles: Handle[];
  /** Whether it goes on to a plugin, and not to the application. */
  isRelayed(root: unknown): boolean;
}

/** One entry of a guest's table. */
class GuestExport implements PluginExport {
  readonly entry: Import;
  readonly home: References;
  readonly demand: PermissionSet | undefined;
  readonly linkDemand: PermissionSet | undefined;
  readonly #options: CallOptions | undefined;
  /** Of a callback: the call that passed it, for as long as that lasts. */
  passedFor: OpenCall | undefined;
  handle: WeakRef<Handle> | undefined;

  constructor(home: References, id: number, shape: Shape, options: CallOptions | undefined) {
    const { specs } = home.guard;
    this.home = home;
    this.entry = new Import(id, { isCallback: shape.kind === 'callback' }, home.exporterOf(this));
    this.demand = shape.demand === undefined ? undefined : readSpec(specs, shape.demand);
    this.linkDemand = shape.linkDemand === undefined ? undefined : readSpec(specs, shape.linkDemand);
    this.#options = options;
  }

  get owner(): GuardedPlugin {
    return this.home.holder.plugin;
  }

  retain(): Release {
    this.#throwIfExpired();
    return this.entry.retain();
  }

  async invoke(call: Parameters<PluginExport['invoke']>[0], invocation: Invocation): Promise<unknown> {
    this.#throwIfExpired();
    const { waiting = [] } = invocation;
    const passedFor = this.entry.calls > 0 && !waiting.includes(this.passedFor) ? [this.passedFor] : [];
    const options = this.#options;
    return this.home.holder.callReference(this.entry.id, call, {
      ...invocation,
      options,
      waiting: [...waiting, ...passedFor],
    });
  }

  #throwIfExpired(): void {
    if (!this.entry.isAlive) throw platform.expired(EXPIRED_CALLBACK);
    if (this.home.hasEnded) {
      throw platform.expired(
        `This reference has ended: plugin "${this.owner.name}" was stopped, reloaded or unloaded.`,
      );
    }
  }
}

export type { GuestExport };

/** Finds the references in a value for the isolate that has `references`, or for one that is yet to start. */
export const outboundTo = (name: Outbound['name'], references: References | undefined): Outbound =>
  new Outbound(name, {
    platform,
    passesOn: true,
    shapeOf: ({ shape }) => shape,
    // Only an object that demands nothing: otherwise its owner might call it for somebody who may not.
    homeOf({ endpoint }) {
      const target = endpoint instanceof PluginReference && endpoint.shape.kind === 'object' && endpoint.target;
      const isOwn = target instanceof GuestExport && target.home === references && !references.hasEnded;
      return isOwn && !target.demand && !target.linkDemand ? target.entry.id : undefined;
    },
  });

/** The references that one isolate was given, and those that it has given away. All end with it. */
export class References {
  readonly holder: ReferenceHolder;
  readonly guard: Guard;
  /** What it has given away can no longer be called. */
  hasEnded = false;
  readonly #given = new ExportTable();
  readonly #keptCallbacks = new Map<number, GuestExport>();
  #taken = 0;

  constructor(holder: ReferenceHolder, guard: Guard) {
    this.holder = holder;
    this.guard = guard;
  }

  /** In both directions, less the callbacks that end with their call. */
  get count(): number {
    return this.#given.held + this.#taken;
  }

  /** Enters what a value holds in the table, just before the value is sent. */
  give(outbound: Outbound): Sent[] {
    this.#makeRoom(outbound.sent.filter(({ release }) => release).length);
    const sent = outbound.sent.splice(0);
    this.#given.add(sent);
    return sent;
  }

  endCallbacks(sent: readonly Sent[]): void {
    this.#given.endCallbacks(sent);
  }

  /** Throws for a number that this isolate was never given, as for one that it no longer holds. */
  find(id: number): Endpoint {
    const endpoint = this.#given.find(id);
    if (endpoint) return endpoint;
    throw platform.expired(`This reference has ended. ${EXPIRED_CALLBACK}`);
  }

  isPlugins(id: unknown): boolean {
    return this.#given.find(id as number) instanceof PluginReference;
  }

  keep(id: number): void {
    this.find(id);
    this.#makeRoom(1);
    this.#given.keep(id);
  }

  release(id: number): void {
    this.#given.release(id);
  }

  /** One reference in a value that the guest sent. Its shape is the guest's word. */
  read(arrival: Arrival, id: number, given: unknown, root: unknown): unknown {
    if (given === 'home') return this.#readReturned(arrival, this.find(id), root);
    if (given === undefined && arrival.callbacks) return this.#readCallback(arrival, id, arrival.callbacks);
    const checked = shapeSchema.safeParse(given).data;
    if (!checked) throw new SyntaxError('Malformed value');
    const { demand: _, linkDemand: __, ...shape } = checked as Shape;
    const isStepped = isStream(shape);
    const target = new GuestExport(this, id, checked, isStepped ? arrival.options : undefined);
    this.#taken++;
    const handle = new Handle(
      new PluginReference(this.guard, target, shape, isStepped ? arrival.chain : undefined),
      platform,
    );
    arrival.handles.push(handle);
    return handle.stub;
  }

  /** Once a whole value has been read, so that the guest hears of the release of all that was in it. */
  checkCount(): void {
    this.#makeRoom(0);
  }

  end(): void {
    this.hasEnded = true;
    this.#keptCallbacks.clear();
    this.#given.clear();
  }

  exporterOf(target: GuestExport): Exporter {
    return {
      keep: ({ id }) => {
        this.#makeRoom(1);
        this.#taken++;
        this.#keptCallbacks.set(id, target);
        this.holder.send(['keep', id], { text: '' });
      },
      release: ({ id }) => {
        this.#taken--;
        if (this.#keptCallbacks.get(id) === target) this.#keptCallbacks.delete(id);
        if (!this.hasEnded) this.holder.send(['release', id], { text: '' });
      },
    };
  }

  #readCallback({ chain, call }: Arrival, id: number, callbacks: GuestExport[]): object {
    let handle = this.#keptCallbacks.get(id)?.handle?.deref();
    if (!handle || !(handle.endpoint as PluginReference).isHandedAgainUnder(chain)) {
      const target = new GuestExport(this, id, CALLBACK_SHAPE, undefined);
      handle = new Handle(new PluginReference(this.guard, target, CALLBACK_SHAPE, chain), platform);
      target.handle = new WeakRef(handle);
    }
    const target = (handle.endpoint as PluginReference).target as GuestExport;
    target.entry.calls++;
    target.passedFor = call;
    callbacks.push(target);
    return handle.stub;
  }

  /** Something that the isolate was given, and now passes on or back. */
  #readReturned(arrival: Arrival, endpoint: Endpoint, root: unknown): unknown {
    let passed = endpoint;
    if (endpoint instanceof Shared) {
      const isRelayed = arrival.isRelayed(root);
      if (!isRelayed || endpoint.shape.kind === 'function')
        checkPassing(this.guard, endpoint as Shared<PermissionSpec>, arrival.chain);
      if (!isRelayed) return endpoint.target;
    } else if (endpoint instanceof PluginReference && !isStream(endpoint.shape)) {
      passed = endpoint.passedOnUnder(arrival.chain);
    } else throw new SyntaxError('Malformed value');
    const handle = new Handle(passed, platform);
    arrival.handles.push(handle);
    return handle.stub;
  }

  #makeRoom(more: number): void {
    const { name, limits } = this.holder.plugin;
    const { references = DEFAULT_LIMITS.references } = limits;
    if (this.count + more <= references) return;
    throw new LimitException(
      'ERR_LIMIT',
      `Plugin "${name}" may have ${references} references and streams open, given and taken together. Dispose of those that are done with, or raise limits.references.`,
    );
  }
}

/** For when the request that passed them has settled. */
export function endGuestCallbacks(callbacks: GuestExport[]): void {
  for (const target of callbacks.splice(0)) if (--target.entry.calls === 0) target.passedFor = undefined;
}

export function disposeAll(handles: { dispose(): void }[]): void {
  for (const handle of handles.splice(0)) handle.dispose();
}
