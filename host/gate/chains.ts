import { AsyncLocalStorage } from 'node:async_hooks';
import { LRUCache } from 'lru-cache';
import { type AsyncContext, captureContext } from '../common/async-context.ts';
import type { Chain, Invoker } from './interfaces.ts';

/** For whom the application's own code is running, in a capability or a callback. */
export const ambientInvoker = new AsyncLocalStorage<(Invoker & { readonly stopped: AbortSignal }) | undefined>();

/** Without the invoker: a listener or provider that runs in this context does not act for that chain. */
export const applicationContext = (): AsyncContext =>
  ambientInvoker.getStore() ? ambientInvoker.run(undefined, captureContext) : captureContext();

let lastSerial = 0;

export function extendChain(caller: Chain | undefined, frame: Pick<Chain, 'plugin' | 'export' | 'scopes'>): Chain {
  return {
    plugin: frame.plugin,
    domain: frame.plugin.domain,
    export: frame.export,
    scopes: frame.scopes,
    caller,
    serial: ++lastSerial,
    origin: caller?.origin ?? frame.plugin,
    depth: (caller?.depth ?? 0) + 1,
    scopeChars: caller?.scopeChars ?? 0,
    lost: caller?.lost ?? false,
  };
}

export const changeChain = (chain: Chain, changes: Partial<Chain>): Chain => ({
  ...chain,
  ...changes,
  serial: ++lastSerial,
});

/**
 * The callers of a function that was passed under one chain and is called under another. Usually the second goes on from
 * the first. If not, as from a queue or an emitter, both must hold the permission, and the second may assert nothing.
 */
export function callersOfCallback(passedUnder: Chain, calledUnder: Chain | undefined): Chain {
  const frames: Chain[] = [];
  for (let frame = calledUnder; frame; frame = frame.caller) {
    if (frame === passedUnder) return calledUnder as Chain;
    frames.unshift(frame);
  }
  return frames.reduce((caller, frame) => {
    const scopes = frame.scopes.filter(({ action }) => action !== 'assert');
    const scopeChars = passedUnder.scopeChars + frame.scopeChars;
    return { ...extendChain(caller, { ...frame, scopes }), scopeChars, lost: caller.lost || frame.lost };
  }, passedUnder);
}

const areAlike = (a: Chain, b: Chain): boolean =>
  a.plugin === b.plugin &&
  a.lost === b.lost &&
  a.scopes.length === b.scopes.length &&
  a.scopes.every(({ action, permissions }, at) => {
    const other = b.scopes[at] as Chain['scopes'][number];
    return action === other.action && (permissions === other.permissions || permissions.equals(other.permissions));
  });

/** The innermost first. A frame that is like one further in can refuse nothing that has got past that one. */
function distinctFrames(chain: Chain): Chain[] {
  const frames: Chain[] = [];
  for (let frame: Chain | undefined = chain; frame; frame = frame.caller) {
    const candidate = frame;
    if (!frames.some((inner) => areAlike(inner, candidate))) frames.push(frame);
  }
  return frames;
}

/** A chain that allows the same, and has no frame twice. */
export function withoutRepeats(chain: Chain): Chain {
  const frames = distinctFrames(chain);
  if (frames.length === chain.depth) return chain;
  const ownChars = (frame: Chain): number => Math.max(0, frame.scopeChars - (frame.caller?.scopeChars ?? 0));
  return frames.reduceRight<Chain | undefined>((caller, frame) => {
    const next = extendChain(caller, frame);
    return { ...next, scopeChars: next.scopeChars + ownChars(frame), lost: next.lost || frame.lost };
  }, undefined) as Chain;
}

/** Whether two chains allow the same, now and after any change of policy. */
export function hasSameAuthority(a: Chain, b: Chain): boolean {
  const [these, those] = [distinctFrames(a), distinctFrames(b)];
  return these.length === those.length && these.every((frame, at) => areAlike(frame, those[at] as Chain));
}

interface Entry {
  readonly key: string;
  readonly chain: Chain;
  pins: number;
}

/** Long chains and large scopes take more of the host's memory, so they count as several. */
export const weightOf = (chain: Chain): number => 1 + (chain.depth >> 4) + (chain.scopeChars >> 10);

/**
 * The chains that were handed to one isolate: it can name no others. Equal chains share an entry. Those of calls in
 * flight stay; of the rest, which only background work can need, the least recently used go.
 */
export class ChainTable {
  readonly #byKey = new Map<string, Entry>();
  readonly #bySerial = new Map<number, Entry>();
  readonly #idle: LRUCache<number, Entry>;

  constructor(limit: number) {
    this.#idle = new LRUCache({
      maxSize: limit,
      sizeCalculation: ({ chain }) => Math.min(weightOf(chain), limit),
      dispose: ({ key, chain, pins }, _serial, reason) => {
        if (reason !== 'evict' || pins > 0) return;
        this.#byKey.delete(key);
        this.#bySerial.delete(chain.serial);
      },
    });
  }

  /** `chain` is asked for only if no equal one is there. Each `pin` needs its `unpin`. */
  pin(caller: Chain | undefined, label: string, chain: () => Chain): Chain {
    const key = `${caller?.serial}:${label}`;
    let entry = this.#byKey.get(key);
    if (!entry) {
      entry = { key, chain: chain(), pins: 0 };
      this.#byKey.set(key, entry);
      this.#bySerial.set(entry.chain.serial, entry);
    }
    entry.pins++;
    return entry.chain;
  }

  unpin({ serial }: Chain): void {
    const entry = this.#bySerial.get(serial);
    if (entry && --entry.pins === 0) this.#idle.set(serial, entry);
  }

  find(serial: number): Chain | undefined {
    return (this.#idle.get(serial) ?? this.#bySerial.get(serial))?.chain;
  }
}
