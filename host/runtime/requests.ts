import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import { BLOCKING, type RequestHeader } from '../../sandbox/wire/messages.ts';
import { Packet } from '../../sandbox/wire/packets.ts';
import type { Handle } from '../../sandbox/wire/references/stubs.ts';
import type { Encoded } from '../../sandbox/wire/tokens.ts';
import { runInContext } from '../common/async-context.ts';
import { LimitException } from '../common/errors.ts';
import { MEGABYTE } from '../common/limits.ts';
import { andThen, attempt, type MaybePromise, WorkQueue } from '../common/slices.ts';
import { changeChain, extendChain } from '../gate/chains.ts';
import type { Gate } from '../gate/gate.ts';
import type { Chain, OpenCall } from '../gate/interfaces.ts';
import { linkRange } from '../gate/linking.ts';
import { Request } from '../gate/request.ts';
import { ScopedChains } from '../gate/scopes.ts';
import type { Calls } from './calls.ts';
import type { IsolateLink } from './isolate-link.ts';
import { type Arrival, disposeAll, endGuestCallbacks, type GuestExport, outboundTo } from './references.ts';
import { markRelayed } from './values.ts';

/** A short path in a scope becomes a long real one, and is indexed. */
const BYTES_PER_SCOPE_CHAR = 32;
/** Refusals take memory too until the process has read them, so even a plugin that is not to blame has a last limit. */
const LAST_LIMIT_FACTOR = 10;
/** As many as Node has threads for files, so that one plugin cannot keep the application's own I/O waiting for long. */
const AT_A_TIME = 4;
/** The operations that are calls in their turn, whose arguments and results may hold references. */
const CALLS = new Set(['core.link', 'core.invoke']);

interface Pending {
  readonly id: number;
  readonly operation: string;
  readonly call: OpenCall | undefined;
  chain: Chain;
  bytes: number;
  readonly callbacks: GuestExport[];
  readonly inTransit: Handle[];
}

/** The requests of one isolate that are not answered yet. */
export class Requests {
  readonly #instance: IsolateLink;
  readonly #calls: Calls;
  readonly #gate: Gate;
  readonly #queue = pLimit(AT_A_TIME);
  readonly #answers = new WorkQueue();
  #scoped: ScopedChains | undefined;
  #lostChain: Chain | undefined;
  #count = 0;
  #bytes = 0;

  constructor(instance: IsolateLink, calls: Calls, gate: Gate) {
    this.#calls = calls;
    this.#gate = gate;
    this.#instance = instance;
  }

  /** Counts a request as it arrives. Gives the job that starts it, unless it is one too many. */
  admit(
    [, id, serial, scopes, operation, callId]: RequestHeader,
    value: Encoded,
  ): (() => MaybePromise<void>) | undefined {
    const chain = this.#chainOf(serial);
    const named = this.#calls.find(callId);
    const call = named?.setup.chain === chain ? named : undefined;
    const pending: Pending = { id, operation, call, chain, bytes: 0, callbacks: [], inTransit: [] };
    this.#count++;
    const bytes = scopes.length * BYTES_PER_SCOPE_CHAR + value.text.length + (value.bytes?.byteLength ?? 0);
    if (!this.#charge(pending, bytes)) return undefined;
    // Answers go first, so that they cannot pile up behind requests for more.
    return () =>
      attempt(
        () => andThen(this.#answers.backlog, () => this.#start(pending, scopes, value)),
        (error) => this.#settle(pending, 'reject', error),
      );
  }

  /** Settles when the operation has begun, and not when it ends. */
  #start(pending: Pending, scopes: string, source: Encoded): MaybePromise<void> {
    const { plugin, values, references } = this.#instance;
    this.#instance.throwIfStopped();
    const isCall = CALLS.has(pending.operation);
    if (scopes) this.#scoped ??= new ScopedChains(this.#gate.guard.specs, plugin.limits.chains);
    const scoped = scopes && !pending.chain.lost ? this.#scoped?.open(pending.chain, scopes) : undefined;
    return andThen(scoped, (chain) => {
      pending.chain = chain ?? pending.chain;
      return andThen(
        values.decode(source, isCall ? [references, this.#arrivalOf(pending)] : undefined),
        ({ value, itemBytes }) => {
          if (!this.#charge(pending, itemBytes)) return;
          const args: unknown = isCall && Array.isArray(value) && value[2];
          if (Array.isArray(args)) for (const part of [args, ...args.slice(0, 10_000)]) markRelayed(part, itemBytes);
          const request = new Request(this.#gate.guard, this.#instance, pending);
          runInContext(pending.call?.context, () => this.#run(request, value)).then(
            (result) => this.#settle(pending, 'resolve', result),
            (error) => this.#settle(pending, 'reject', error),
          );
        },
      );
    });
  }

  #arrivalOf({ chain, call, operation, callbacks, inTransit }: Pending): Arrival {
    const { plugin, references } = this.#instance;
    const isRelayed = (root: unknown): boolean => {
      const target: unknown = Array.isArray(root) ? root[0] : undefined;
      if (operation === 'core.invoke') return references.isPlugins(target);
      return typeof target === 'string' && linkRange(plugin, target) !== undefined;
    };
    return { chain, call, callbacks, handles: inTransit, isRelayed };
  }

  #charge(pending: Pending, bytes: number): boolean {
    const { plugin } = this.#instance;
    const { pendingRequests, memoryMb, valueMb } = plugin.limits;
    const maxMb = Math.max(memoryMb, 2 * valueMb);
    pending.bytes += bytes;
    this.#bytes += bytes;
    if (this.#count <= pendingRequests && this.#bytes <= maxMb * MEGABYTE) return true;
    const excess =
      this.#count > pendingRequests
        ? `${pendingRequests} requests (limits.pendingRequests)`
        : `${maxMb} MB of requests (limits.memoryMb)`;
    const why = `more than ${excess} waiting for the host. Await some before making more.`;
    // A library is not stopped for a flood that another plugin sends through it.
    if (pending.chain.origin !== plugin && this.#count <= LAST_LIMIT_FACTOR * pendingRequests) {
      this.#bytes -= pending.bytes;
      pending.bytes = 0;
      this.#settle(pending, 'reject', new LimitException('ERR_LIMIT', `Plugin "${plugin.name}" has ${why}`));
    } else this.#instance.fail(new LimitException('ERR_LIMIT', `Plugin "${plugin.name}" was stopped: it had ${why}`));
    return false;
  }

  /** A number that this isolate was never given, or that has been forgotten, gives a chain that holds nothing. */
  #chainOf(serial: number): Chain {
    const { plugin, chains } = this.#instance;
    const chain = chains.find(serial);
    if (chain) return chain;
    this.#lostChain ??= changeChain(extendChain(undefined, { plugin, export: '(unknown)', scopes: [] }), {
      lost: true,
    });
    return this.#lostChain;
  }

  #run(request: Request, args: unknown): Promise<unknown> {
    const gate = this.#gate;
    if (!gate.isQueued(request.operation)) return gate.pass(request, args);
    const mustWait = this.#queue.activeCount + this.#queue.pendingCount >= AT_A_TIME;
    return this.#queue(async () => {
      // Through the event loop, so that a long queue of quick refusals does not hold it up.
      if (mustWait) await setImmediate();
      if (this.#answers.backlog) await this.#answers.backlog;
      this.#instance.throwIfStopped();
      return gate.pass(request, args);
    });
  }

  /** An answer is encoded only once the process is ready to read it, and counts until then. */
  #settle(pending: Pending, type: 'resolve' | 'reject', outcome: unknown): void {
    const instance = this.#instance;
    const { values, references } = instance;
    const send = (as: typeof type, value: Encoded): void =>
      pending.id === BLOCKING
        ? instance.sendNow([as, BLOCKING], value, Packet.Answer)
        : instance.send([as, pending.id], value);
    const isCall = CALLS.has(pending.operation);
    const outbound = isCall ? outboundTo('result', references) : undefined;
    const refuse = (error: unknown): MaybePromise<void> => {
      outbound?.abandon();
      return andThen(values.encodeThrown(error, isCall), (value) => send('reject', value));
    };
    const answer = (): MaybePromise<void> => {
      this.#count--;
      this.#bytes -= pending.bytes;
      if (instance.isStopped) return undefined;
      if (type === 'reject') return refuse(outcome);
      return andThen(values.encode(outcome, outbound), (value) => {
        instance.throwIfStopped();
        if (outbound) references.give(outbound);
        send(type, value);
      });
    };
    // Copying runs the getters of what the application gave.
    const inCall = <T>(work: () => T): T => runInContext(pending.call?.context, work);
    endGuestCallbacks(pending.callbacks);
    this.#answers.add(() => {
      const answered = attempt(
        () => andThen(instance.process.backlog, () => inCall(answer)),
        (error) => inCall(() => refuse(error)),
      );
      return andThen(answered, () => disposeAll(pending.inTransit));
    });
  }
}
