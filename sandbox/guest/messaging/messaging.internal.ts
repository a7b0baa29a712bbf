import { defineEventHandler, Event, type EventInit, EventTarget } from '../events/event-target.internal.ts';
import { type Caller, currentCaller } from '../helpers/caller.ts';
import { illegalConstructor } from '../helpers/errors.ts';
import { webInterface } from '../helpers/web-interface.ts';
import { structuredClone } from './structured-clone.internal.ts';

type MessageInit = EventInit & {
  data?: unknown;
  origin?: string;
  lastEventId?: string;
  source?: unknown;
  ports?: unknown[];
};
type Handler = (data: unknown) => void;

export class MessageEvent extends Event {
  readonly #init: MessageInit;

  constructor(type: string, init: MessageInit = {}) {
    super(type, init);
    this.#init = { data: null, ...init };
  }

  get data(): unknown {
    return this.#init.data;
  }
  get origin(): string {
    return this.#init.origin ?? '';
  }
  get lastEventId(): string {
    return this.#init.lastEventId ?? '';
  }
  get source(): unknown {
    return this.#init.source ?? null;
  }
  get ports(): unknown[] {
    return this.#init.ports ?? [];
  }
}

const INTERNAL = Symbol();

let entangle: (first: MessagePort, second: MessagePort) => void;
export let receiveMessageOnPort: (port: MessagePort) => { message: unknown } | undefined;

/** A message is handled under the chain of whoever posted it, however long it waited. */
export class MessagePort extends EventTarget {
  #other: MessagePort | undefined;
  #started = false;
  #referenced = true;
  readonly #inbox: { event: MessageEvent; sender: Caller }[] = [];
  readonly #handlers = new WeakMap<Handler, (event: Event) => void>();

  static {
    entangle = (first, second) => {
      first.#other = second;
      second.#other = first;
    };
    receiveMessageOnPort = (port) => {
      const next = port.#inbox.shift();
      return next && { message: next.event.data };
    };
  }

  constructor(key?: symbol) {
    if (key !== INTERNAL) throw illegalConstructor();
    super();
  }

  postMessage(value: unknown, options?: unknown[] | { transfer?: unknown[] }): void {
    const transfer = (Array.isArray(options) ? options : options?.transfer) ?? [];
    const data = structuredClone(value, { transfer });
    const receiver = this.#other;
    if (!receiver) return;
    const event = new MessageEvent('message', { data, ports: transfer.filter((item) => item instanceof MessagePort) });
    receiver.#inbox.push({ event, sender: currentCaller() });
    if (receiver.#started) receiver.#deliverOneSoon();
  }

  start(): void {
    if (this.#started) return;
    this.#started = true;
    for (const _ of this.#inbox) this.#deliverOneSoon();
  }

  close(): void {
    for (const port of this.#other ? [this, this.#other] : []) {
      port.#other = undefined;
      setImmediate(() => port.dispatchEvent(new Event('close')));
    }
  }

  override addEventListener(...args: Parameters<EventTarget['addEventListener']>): void {
    super.addEventListener(...args);
    if (args[0] === 'message') this.start();
  }

  // Node's ports are emitters too, whose listeners get the data instead of the event.
  on(type: string, handler: Handler, options?: { once: boolean }): this {
    const listener = this.#handlers.get(handler) ?? ((event) => handler.call(this, (event as MessageEvent).data));
    this.#handlers.set(handler, listener);
    this.addEventListener(type, listener, options);
    return this;
  }
  off(type: string, handler: Handler): this {
    const listener = this.#handlers.get(handler);
    if (listener) this.removeEventListener(type, listener);
    return this;
  }
  once(type: string, handler: Handler): this {
    return this.on(type, handler, { once: true });
  }
  addListener(type: string, handler: Handler): this {
    return this.on(type, handler);
  }
  removeListener(type: string, handler: Handler): this {
    return this.off(type, handler);
  }
  ref(): void {
    this.#referenced = true;
  }
  unref(): void {
    this.#referenced = false;
  }
  hasRef(): boolean {
    return this.#referenced;
  }

  #deliverOneSoon(): void {
    setImmediate(() => {
      const next = this.#inbox.shift();
      next?.sender.run(() => this.dispatchEvent(next.event));
    });
  }
}

export class MessageChannel {
  readonly port1: MessagePort = new MessagePort(INTERNAL);
  readonly port2: MessagePort = new MessagePort(INTERNAL);

  constructor() {
    entangle(this.port1, this.port2);
  }
}

const openChannels = new Set<BroadcastChannel>();

/** Reaches the channels of this plugin only. */
export class BroadcastChannel extends EventTarget {
  readonly #name: string;

  constructor(name: string) {
    super();
    this.#name = `${name}`;
    openChannels.add(this);
  }

  get name(): string {
    return this.#name;
  }

  postMessage(value: unknown): void {
    if (!openChannels.has(this)) throw new DOMException('BroadcastChannel is closed.', 'InvalidStateError');
    for (const other of openChannels) {
      if (other === this || other.#name !== this.#name) continue;
      const event = new MessageEvent('message', { data: structuredClone(value) });
      setImmediate(() => openChannels.has(other) && other.dispatchEvent(event));
    }
  }

  close(): void {
    openChannels.delete(this);
  }
  ref(): this {
    return this;
  }
  unref(): this {
    return this;
  }
}

for (const { prototype } of [MessagePort, BroadcastChannel]) {
  defineEventHandler(prototype, 'message');
  defineEventHandler(prototype, 'messageerror');
}
for (const [name, Class] of Object.entries({ MessageEvent, MessagePort, MessageChannel, BroadcastChannel })) {
  webInterface(Class, name);
}
