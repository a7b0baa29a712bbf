import {
  type Arrival,
  MAX_OPEN_REQUESTS,
  MAX_UPLOAD_BYTES,
  type ResponseHead,
  type WebRequest,
} from '../../wire/web.ts';
import { type Interest, runtime } from '../runtime.ts';
import type { Chunks } from './content.ts';

const READ_AHEAD_BYTES = 64 * 1024;
/** When requests wait for room, this much of an unread body is taken in, for this long, before it is given up. */
const RESCUE = { bytes: 2 ** 20, ms: 500, atOnce: 8 };
/** A body that was begun counts as unread after such a pause. */
const ABANDONED_MS = 10_000;
const SWEEP_MS = 20;

/** The oldest first. */
const open = new Set<Exchange>();
const waiting = new Map<Exchange, () => void>();
let lastId = 0;
let isSweepDue = false;
let collected: FinalizationRegistry<Exchange> | undefined;

function admitWaiting(): void {
  for (const [exchange, start] of waiting) {
    if (open.size >= MAX_OPEN_REQUESTS) break;
    waiting.delete(exchange);
    open.add(exchange);
    start();
  }
  if (waiting.size === 0 || isSweepDue) return;
  isSweepDue = true;
  setTimeout(sweep, SWEEP_MS);
}

/** Node has no limit, and leaves unread bodies to the collector, which may not come in time here. */
function sweep(): void {
  isSweepDue = false;
  const unread = waiting.size > 0 ? [...open].filter((exchange) => exchange.isUnread) : [];
  for (const exchange of unread.slice(0, Math.max(waiting.size, RESCUE.atOnce))) exchange.release();
  admitWaiting();
}

export interface Outgoing extends Omit<WebRequest, 'id' | 'body'> {
  body: Uint8Array | Chunks | null;
  onInterim?(head: ResponseHead): void;
}

/** Makes the error that a client throws for one of the host's. */
type Explain = (error: unknown, hasResponse: boolean) => unknown;

interface ExchangeOptions {
  readonly signal?: AbortSignal | undefined;
  readonly explain?: Explain;
  readonly interest?: Interest;
}

function chunksOf(bytes: Uint8Array): Chunks {
  const left = [bytes];
  return { read: async () => left.pop() ?? null, cancel() {} };
}

/** One request to the host and, as Chunks, its response's body or what its WebSocket receives. */
export class Exchange implements Chunks {
  isUpgraded = false;
  /** In reading, once the request has been sent. */
  readonly interest: Interest;
  /** Set once the whole body has arrived. */
  trailers: string[] | undefined;
  readonly #id = ++lastId;
  readonly #signal: AbortSignal | undefined;
  readonly #explain: Explain;
  readonly #interrupts = new Set<(reason: unknown) => void>();
  /** What has arrived and has not been read. */
  readonly #early: Uint8Array[] = [];
  #earlyBytes = 0;
  #upload: Chunks | undefined;
  #pulling: Promise<void> | undefined;
  #releaseTimer: ReturnType<typeof setTimeout> | undefined;
  #failure: { reason: unknown } | undefined;
  #lastRead: number | undefined;
  #isReading = false;
  #isOpenInHost = false;
  #hasResponse = false;
  #closed = false;

  constructor({ signal, explain = (error) => error, interest = { isReferenced: true } }: ExchangeOptions) {
    this.interest = interest;
    this.#signal = signal;
    this.#explain = explain;
    signal?.addEventListener('abort', this.#abort);
  }

  get isUnread(): boolean {
    if (!this.#hasResponse || this.#isReading) return false;
    return this.#lastRead === undefined || runtime.now() - this.#lastRead > ABANDONED_MS;
  }

  async send({ body, onInterim, ...request }: Outgoing): Promise<ResponseHead> {
    const whole = body instanceof Uint8Array && body.length <= MAX_UPLOAD_BYTES ? body : undefined;
    if (body && !whole) this.#upload = body instanceof Uint8Array ? chunksOf(body) : body;
    if (open.size < MAX_OPEN_REQUESTS) open.add(this);
    else await this.#step(this.#room());
    if (this.#failure) throw this.#failure.reason;
    this.#isOpenInHost = true;
    const first = this.#ask('web.connect', { ...request, id: this.#id, body: whole });
    // Not awaited: a server may answer before it has the whole body.
    if (this.#upload) this.#sendBody(this.#upload).catch((reason) => this.#fail(reason));
    let arrival = await first;
    while (!arrival.head) {
      if (arrival.interim) onInterim?.(arrival.interim);
      arrival = await this.#ask('web.read', this.#id);
    }
    this.#hasResponse = true;
    this.isUpgraded = arrival.isUpgraded === true;
    if (this.isUpgraded) this.#leaveRoom();
    this.#take(arrival);
    return arrival.head;
  }

  /** Takes a small body in at once, so that a plugin which looks only at the status leaves nothing open. */
  readAhead(): void {
    // A failure is kept in #failure, for the reader.
    this.#fill(READ_AHEAD_BYTES).catch(() => {});
  }

  /** The body, for a holder who may just drop it. */
  lend(): Chunks {
    if (this.#closed) return this;
    const body = { read: () => this.read(), cancel: (reason?: unknown) => this.cancel(reason) };
    collected ??= new FinalizationRegistry((exchange) => exchange.#isReading || exchange.cancel());
    collected.register(body, this);
    return body;
  }

  /** Makes room for another request. A body that is short and quick enough can still be read afterwards. */
  release(): void {
    if (this.#releaseTimer) return;
    const giveUp = (): void => {
      clearTimeout(this.#releaseTimer);
      this.#releaseTimer = undefined;
      if (!this.isUnread) return;
      const message = `This response was closed unread, since a plugin may have ${MAX_OPEN_REQUESTS} requests open. Read each body before making that many more.`;
      this.#fail(Object.assign(new (runtime.errorClass('LimitException'))(), { message, code: 'ERR_LIMIT' }));
    };
    this.#releaseTimer = setTimeout(giveUp, RESCUE.ms);
    this.#fill(RESCUE.bytes).then(giveUp, () => {});
  }

  async read(): Promise<Uint8Array | null> {
    this.#isReading = true;
    try {
      while (this.#early.length === 0 && !this.trailers) await this.#pull();
    } finally {
      this.#isReading = false;
      if (!this.#closed) this.#lastRead = runtime.now();
    }
    this.#signal?.throwIfAborted();
    const chunk = this.#early.shift() ?? null;
    this.#earlyBytes -= chunk?.length ?? 0;
    return chunk;
  }

  /** `null` ends the body. Resolves to false once the server takes no more; if that is a failure, reading reports it. */
  async write(chunk: Uint8Array | null): Promise<boolean> {
    const put = async (part: Uint8Array | null): Promise<boolean> =>
      !this.#closed && runtime.request<boolean>('web.write', this.#id, part).catch(() => false);
    if (!chunk) return put(null);
    for (let at = 0; at < chunk.length; at += MAX_UPLOAD_BYTES) {
      if (!(await put(chunk.subarray(at, at + MAX_UPLOAD_BYTES)))) return false;
    }
    return true;
  }

  cancel(reason?: unknown): void {
    if (!this.#closed) this.#fail(reason ?? new TypeError('The body was cancelled.'));
  }

  readonly #abort = (): void => this.#fail(this.#signal?.reason);

  async #fill(bytes: number): Promise<void> {
    while (!this.#closed && this.#earlyBytes < bytes && !this.#isReading) await this.#pull();
  }

  #pull(): Promise<void> {
    if (this.#failure) return Promise.reject(this.#failure.reason);
    this.#pulling ??= this.#step(runtime.waitFor<Arrival>(this.interest, 'web.read', this.#id)).then((arrival) => {
      this.#pulling = undefined;
      this.#take(arrival);
    });
    return this.#pulling;
  }

  #take({ bytes, trailers }: Arrival): void {
    if (bytes) this.#early.push(bytes);
    this.#earlyBytes += bytes?.length ?? 0;
    if (!trailers) return;
    this.trailers = trailers;
    this.#isOpenInHost = false;
    this.#close();
  }

  async #sendBody(upload: Chunks): Promise<void> {
    for (let chunk = await upload.read(); chunk; chunk = await upload.read()) {
      if (!(await this.write(chunk))) return;
    }
    await this.write(null);
  }

  #ask(operation: string, argument: unknown): Promise<Arrival> {
    return this.#step(runtime.request<Arrival>(operation, argument));
  }

  /** Waits for `work`, unless the exchange fails first. */
  #step<T>(work: Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.#failure) reject(this.#failure.reason);
      this.#interrupts.add(reject);
      work.then(
        (value) => {
          this.#interrupts.delete(reject);
          resolve(value);
        },
        (error) => this.#fail(this.#explain(error, this.#hasResponse)),
      );
    });
  }

  #room(): Promise<void> {
    return new Promise((resolve) => {
      waiting.set(this, resolve);
      admitWaiting();
    });
  }

  #leaveRoom(): void {
    waiting.delete(this);
    if (open.delete(this)) admitWaiting();
  }

  #fail(reason: unknown): void {
    if (this.#closed) return;
    this.#failure = { reason };
    for (const interrupt of this.#interrupts) interrupt(reason);
    this.#close();
  }

  #close(): void {
    this.#closed = true;
    clearTimeout(this.#releaseTimer);
    this.#signal?.removeEventListener('abort', this.#abort);
    this.#upload?.cancel(this.#failure?.reason);
    if (this.#isOpenInHost) runtime.request('web.close', this.#id).catch(() => {});
    this.#isOpenInHost = false;
    this.#leaveRoom();
  }
}
