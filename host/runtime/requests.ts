import { Packet } from '../../sandbox/wire/channel.ts';
import { BLOCKING, type ToGuest } from '../../sandbox/wire/messages.ts';
import type { Callable, Encoded } from '../../sandbox/wire/tokens.ts';
import { LimitException } from '../errors.ts';
import type { Soon } from '../gate/binder.ts';
import { ambientChain, type Chain, changeChain, extendChain } from '../gate/chains.ts';
import { CALLBACK } from '../gate/declared.ts';
import { Request } from '../gate/request.ts';
import { ScopedChains } from '../gate/scopes.ts';
import { MEGABYTE } from '../limits.ts';
import { expiredFunction } from './calls.ts';
import type { Instance } from './instance.ts';

/** As many as Node has threads for files, so that one plugin cannot keep the application's own I/O waiting for long. */
const AT_A_TIME = 4;
/** A short path in a scope becomes a long real one, and is indexed. */
const BYTES_PER_SCOPE_CHAR = 32;
const PASSES_FUNCTIONS = new Set(['core.link', 'core.callback']);

interface Waiting {
  readonly begin: () => void;
  next?: Waiting;
}

/** The requests of one isolate that are not answered yet. */
export class Requests {
  readonly #instance: Instance;
  #scoped: ScopedChains | undefined;
  #lostChain: Chain | undefined;
  #count = 0;
  #bytes = 0;
  #turnsTaken = 0;
  #firstWaiting: Waiting | undefined;
  #lastWaiting: Waiting | undefined;

  constructor(instance: Instance) {
    this.#instance = instance;
  }

  receive(id: number, serial: number, scopes: string, operation: string, value: Encoded): Promise<void> | undefined {
    const instance = this.#instance;
    const bytes = scopes.length * BYTES_PER_SCOPE_CHAR + value.text.length + (value.bytes?.byteLength ?? 0);
    if (!this.#admit(bytes)) return undefined;

    let settled = false;
    const settle = (type: 'resolve' | 'reject', outcome: unknown): void => {
      settled = true;
      this.#answer(id, type, outcome);
      // An answer that the process does not read still takes the host's memory, so it still counts.
      const release = (): void => {
        this.#count--;
        this.#bytes -= bytes;
      };
      instance.process.backlog?.then(release) ?? release();
    };
    const reject = (error: unknown): void => settle('reject', error);

    let chain: Chain;
    const makeFunction =
      (index: number) =>
      (...args: unknown[]): Promise<unknown> =>
        quietly(settled ? Promise.reject(expiredFunction()) : this.#callBack(id, index, args, chain));
    const run = async (args: unknown): Promise<void> => {
      try {
        const found = this.#chainFor(serial, scopes);
        chain = found instanceof Promise ? await found : found;
        settle('resolve', await this.#run(new Request(instance, chain, operation), args));
      } catch (error) {
        reject(error);
      }
    };
    return instance.values.decode(value, PASSES_FUNCTIONS.has(operation) ? makeFunction : undefined, run, reject);
  }

  #admit(bytes: number): boolean {
    const { name, limits } = this.#instance.plugin;
    const maxMb = Math.max(limits.memoryMb, 2 * limits.valueMb);
    this.#bytes += bytes;
    if (++this.#count <= limits.pendingRequests && this.#bytes <= maxMb * MEGABYTE) return true;
    const excess =
      this.#count > limits.pendingRequests
        ? `${limits.pendingRequests} requests (limits.pendingRequests)`
        : `${maxMb} MB of requests (limits.memoryMb)`;
    const message = `Plugin "${name}" was stopped: it had more than ${excess} waiting for the host. Await some before making more.`;
    this.#instance.fail(new LimitException('ERR_LIMIT', message));
    return false;
  }

  /** A number that this isolate was never given, or that has been forgotten, gives a chain that holds nothing. */
  #chainFor(serial: number, scopes: string): Soon<Chain> {
    const { plugin, chains } = this.#instance;
    const chain = chains.find(serial);
    if (!chain) {
      this.#lostChain ??= changeChain(extendChain(undefined, { plugin, export: '(unknown)', scopes: [] }), {
        lost: true,
      });
      return this.#lostChain;
    }
    if (!scopes) return chain;
    this.#scoped ??= new ScopedChains(plugin.limits.chains);
    return this.#scoped.open(chain, scopes);
  }

  #run(request: Request, args: unknown): Promise<unknown> {
    const { gate } = request.plugin.domain.kernel;
    return gate.takesTurns(request.operation) ? this.#runInTurn(request, args) : gate.pass(request, args);
  }

  async #runInTurn(request: Request, args: unknown): Promise<unknown> {
    if (this.#turnsTaken < AT_A_TIME) this.#turnsTaken++;
    else await new Promise<void>((begin) => this.#enqueue({ begin }));
    try {
      const { backlog } = this.#instance.process;
      if (backlog) await backlog;
      this.#instance.throwIfStopped();
      return await request.plugin.domain.kernel.gate.pass(request, args);
    } finally {
      const next = this.#firstWaiting;
      this.#firstWaiting = next?.next;
      // Through the event loop, so that a long queue of quick refusals does not hold it up.
      if (next) setImmediate(next.begin);
      else this.#turnsTaken--;
    }
  }

  #enqueue(waiting: Waiting): void {
    if (this.#firstWaiting && this.#lastWaiting) this.#lastWaiting.next = waiting;
    else this.#firstWaiting = waiting;
    this.#lastWaiting = waiting;
  }

  #answer(id: number, type: 'resolve' | 'reject', outcome: unknown): void {
    const instance = this.#instance;
    if (instance.isStopped) return;
    const kind = id === BLOCKING ? Packet.Answer : Packet.Message;
    try {
      const value = type === 'resolve' ? instance.values.encode(outcome) : instance.values.encodeThrown(outcome);
      instance.send([type, id], value, kind);
    } catch (error) {
      instance.send(['reject', id], instance.values.encodeThrown(error), kind);
    }
  }

  /** The function runs under whoever calls it; where the application lost that context, under the chain that passed it. */
  async #callBack(request: number, index: number, args: unknown[], passedUnder: Chain): Promise<unknown> {
    const functions: Callable[] = [];
    const value = this.#instance.values.encode(args, functions);
    const header = (id: number, chain: number): ToGuest => ['callback', id, chain, request, index];
    const caller = ambientChain.getStore() ?? passedUnder;
    return this.#instance.calls.start({ label: CALLBACK, caller, value, functions, header });
  }
}

/** A plugin decides whether its callback throws. If the application does not await it, that must not end the process. */
function quietly<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => {});
  return promise;
}
