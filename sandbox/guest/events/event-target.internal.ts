import { invalidType, nodeError } from '../helpers/errors.ts';
import { webInterface } from '../helpers/web-interface.ts';
import { runtime } from '../runtime.ts';

export interface EventInit {
  bubbles?: boolean;
  cancelable?: boolean;
  composed?: boolean;
}
type Callback = ((event: Event) => unknown) | { handleEvent(event: Event): unknown };
type ListenerOptions = boolean | { capture?: boolean; once?: boolean; passive?: boolean; signal?: AbortSignal };
interface Listener {
  callback: Callback;
  capture: boolean;
  once: boolean;
  removed: boolean;
}

const PHASES = { NONE: 0, CAPTURING_PHASE: 1, AT_TARGET: 2, BUBBLING_PHASE: 3 };

let dispatchOf: (event: Event) => { target: EventTarget | null; active: boolean; stopped: boolean };

export class Event {
  readonly #type: string;
  readonly #init: Required<EventInit>;
  readonly #timeStamp = runtime.now();
  readonly #dispatch: ReturnType<typeof dispatchOf> = { target: null, active: false, stopped: false };
  #cancelled = false;
  #cancelBubble = false;

  static {
    dispatchOf = (event) => event.#dispatch;
  }

  constructor(...args: [type: string, init?: EventInit | null]) {
    const [type, init] = args;
    if (!(0 in args)) throw nodeError(TypeError, 'ERR_MISSING_ARGS', 'The "type" argument must be specified');
    this.#type = `${type}`;
    this.#init = { bubbles: !!init?.bubbles, cancelable: !!init?.cancelable, composed: !!init?.composed };
  }

  get type(): string {
    return this.#type;
  }
  get bubbles(): boolean {
    return this.#init.bubbles;
  }
  get cancelable(): boolean {
    return this.#init.cancelable;
  }
  get composed(): boolean {
    return this.#init.composed;
  }
  get timeStamp(): number {
    return this.#timeStamp;
  }
  get isTrusted(): boolean {
    return false;
  }
  get defaultPrevented(): boolean {
    return this.#cancelled;
  }
  get returnValue(): boolean {
    return !this.#cancelled;
  }
  get target(): EventTarget | null {
    return this.#dispatch.target;
  }
  get srcElement(): EventTarget | null {
    return this.#dispatch.target;
  }
  get currentTarget(): EventTarget | null {
    return this.#dispatch.active ? this.#dispatch.target : null;
  }
  get eventPhase(): number {
    return this.#dispatch.active ? PHASES.AT_TARGET : PHASES.NONE;
  }
  get cancelBubble(): boolean {
    return this.#cancelBubble;
  }
  set cancelBubble(value: boolean) {
    this.#cancelBubble ||= !!value;
  }
  composedPath(): EventTarget[] {
    return this.currentTarget ? [this.currentTarget] : [];
  }
  preventDefault(): void {
    this.#cancelled = this.#init.cancelable;
  }
  stopPropagation(): void {
    this.#cancelBubble = true;
  }
  stopImmediatePropagation(): void {
    this.#cancelBubble = true;
    this.#dispatch.stopped = true;
  }
}

export class CustomEvent extends Event {
  readonly #detail: unknown;

  constructor(type: string, init?: EventInit & { detail?: unknown }) {
    super(type, init);
    this.#detail = init?.detail ?? null;
  }

  get detail(): unknown {
    return this.#detail;
  }
}

const registry = new WeakMap<object, Map<string, readonly Listener[]>>();

const registered = (target: object, type: string): readonly Listener[] => registry.get(target)?.get(`${type}`) ?? [];

function register(target: object, type: string, listeners: readonly Listener[]): void {
  registry.set(target, (registry.get(target) ?? new Map()).set(`${type}`, listeners));
}

function remove(target: object, type: string, listener: Listener): void {
  listener.removed = true;
  register(
    target,
    type,
    registered(target, type).filter((other) => other !== listener),
  );
}

function find(target: object, type: string, callback: Callback, capture: boolean): Listener | undefined {
  return registered(target, type).find((listener) => listener.callback === callback && listener.capture === capture);
}

const optionsOf = (options?: ListenerOptions): Exclude<ListenerOptions, boolean> =>
  typeof options === 'boolean' ? { capture: options } : (options ?? {});

export class EventTarget {
  addEventListener(type: string, callback: Callback | null, options?: ListenerOptions): void {
    const { capture, once, signal } = optionsOf(options);
    if (callback === null || callback === undefined || signal?.aborted || find(this, type, callback, !!capture)) return;
    if (Object(callback) !== callback) throw invalidType('listener', 'an instance of EventListener', callback);
    const listener = { callback, capture: !!capture, once: !!once, removed: false };
    register(this, type, [...registered(this, type), listener]);
    signal?.addEventListener('abort', () => remove(this, type, listener), { once: true });
  }

  removeEventListener(type: string, callback: Callback, options?: ListenerOptions): void {
    const listener = find(this, type, callback, !!optionsOf(options).capture);
    if (listener) remove(this, type, listener);
  }

  dispatchEvent(event: Event): boolean {
    if (!(event instanceof Event)) throw invalidType('event', 'an instance of Event', event);
    const dispatch = dispatchOf(event);
    if (dispatch.active)
      throw nodeError(Error, 'ERR_EVENT_RECURSION', `The event "${event.type}" is already being dispatched`);
    Object.assign(dispatch, { target: this, active: true });
    for (const listener of registered(this, event.type)) {
      if (dispatch.stopped) break;
      if (listener.removed) continue;
      if (listener.once) remove(this, event.type, listener);
      try {
        if (typeof listener.callback === 'function') listener.callback.call(this, event);
        else listener.callback.handleEvent(event);
      } catch (error) {
        runtime.reportError(error);
      }
    }
    Object.assign(dispatch, { active: false, stopped: false });
    return !event.defaultPrevented;
  }
}

export const listenersOf = (target: object, type: string): unknown[] =>
  registered(target, type).map(({ callback }) => callback);

/** Defines the `on<type>` property. */
export function defineEventHandler(prototype: EventTarget, type: string): void {
  const handlers = new WeakMap<EventTarget, unknown>();
  function callHandler(this: EventTarget, event: Event): void {
    const handler = handlers.get(this);
    if (typeof handler === 'function') handler.call(this, event);
  }
  Object.defineProperty(prototype, `on${type}`, {
    enumerable: true,
    configurable: true,
    get(this: EventTarget) {
      return handlers.get(this) ?? null;
    },
    set(this: EventTarget, handler: unknown) {
      handlers.set(this, handler);
      if (handler) this.addEventListener(type, callHandler);
      else this.removeEventListener(type, callHandler);
    },
  });
}

Object.assign(Event, PHASES);
webInterface(Event, 'Event', ['type', 'defaultPrevented', 'cancelable', 'timeStamp']);
webInterface(CustomEvent, 'CustomEvent');
webInterface(EventTarget, 'EventTarget');
