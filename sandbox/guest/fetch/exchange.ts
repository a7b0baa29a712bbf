import { runtime } from '../runtime.ts';
import type { Chunks, Content } from './content.ts';
import type { Headers } from './headers.ts';

/** Half of what the host allows, which leaves room for responses that nobody reads. */
const MAX_ACTIVE = 32;
const UPLOAD_BYTES = 256 * 1024;
const READ_AHEAD_BYTES = 64 * 1024;
const UNREAD_MS = 1000;

let active = 0;
const waiting = new Set<() => void>();

function startWaiting(): void {
  for (const start of waiting) {
    if (active >= MAX_ACTIVE) return;
    waiting.delete(start);
    active++;
    start();
  }
}

/** As in Node, a network failure is a TypeError whose cause has the code. Refusals and limits stay what they are. */
function fetchError(cause: unknown): unknown {
  const { name } = cause as Error;
  if (name === 'SecurityException' || name === 'LimitException' || name === 'TypeError') return cause;
  return new TypeError('fetch failed', { cause });
}

interface Head {
  status: number;
  statusText: string;
  /** Names and values in turn, as the server spelled them. */
  raw: string[];
}

export interface Outgoing {
  url: URL;
  method: string;
  headers: Headers;
  content: Content | null;
  /** Of a streamed body, if it is known. */
  length?: number | undefined;
}

/** One request to the host and, as Chunks, its response's body. */
export class Exchange implements Chunks {
  readonly #signal: AbortSignal | undefined;
  readonly #interrupts = new Set<(reason: unknown) => void>();
  readonly #early: Uint8Array[] = [];
  #handle: number | undefined;
  #upload: Chunks | undefined;
  #readingAhead: Promise<void> | undefined;
  #unreadTimer: ReturnType<typeof setTimeout> | undefined;
  #failure: { reason: unknown } | undefined;
  #hasTurn = false;
  #reading = false;
  #closed = false;

  constructor(signal: AbortSignal | undefined) {
    this.#signal = signal;
    signal?.addEventListener('abort', this.#abort);
  }

  async send({ url, method, headers, content, length }: Outgoing): Promise<Head> {
    this.#upload = content?.take();
    await this.#step(this.#turn());
    const request = { url: url.href, method, headers: [...headers], length: length ?? (content ? content.length : 0) };
    const connected = runtime.request<number>('web.connect', request).then((handle) => {
      this.#handle = handle;
      if (this.#closed) this.#close();
    });
    await this.#step(connected, fetchError);
    // Not awaited: a server may answer before it has the whole body.
    if (request.length !== 0) this.#sendBody().catch((reason) => this.#fail(reason));
    const { headers: raw, ...head } = await this.#ask<Omit<Head, 'raw'> & { headers: string[] }>('web.head');
    return { ...head, raw };
  }

  /** Takes a small body in at once, so that a plugin which looks only at the status leaves nothing open. */
  readAhead(): void {
    const giveWay = (): void => {
      if (!this.#reading) this.#endTurn();
    };
    const fill = async (): Promise<void> => {
      for (let size = 0; size < READ_AHEAD_BYTES && !this.#reading; ) {
        const chunk = await this.#next();
        if (!chunk) return;
        this.#early.push(chunk);
        size += chunk.length;
      }
    };
    this.#unreadTimer = setTimeout(giveWay, UNREAD_MS);
    // A failure is kept in #failure, for the reader.
    this.#readingAhead = fill().then(giveWay, () => {});
  }

  async read(): Promise<Uint8Array | null> {
    this.#reading = true;
    if (this.#early.length === 0) await this.#readingAhead;
    this.#signal?.throwIfAborted();
    return this.#early.shift() ?? this.#next();
  }

  cancel(reason?: unknown): void {
    this.#fail(reason ?? new TypeError('The body was cancelled.'));
  }

  readonly #abort = (): void => this.#fail(this.#signal?.reason);

  async #next(): Promise<Uint8Array | null> {
    if (this.#failure) throw this.#failure.reason;
    const chunk = this.#closed ? null : await this.#ask<Uint8Array | null>('web.read');
    if (!chunk) this.#close();
    return chunk;
  }

  async #sendBody(): Promise<void> {
    // If a write fails, so does the wait for the response, with the same error.
    const write = (chunk: Uint8Array | null): Promise<boolean> =>
      runtime.request<boolean>('web.write', this.#handle, chunk).catch(() => false);
    for (let chunk = await this.#upload?.read(); chunk; chunk = await this.#upload?.read()) {
      for (let at = 0; at < chunk.length; at += UPLOAD_BYTES) {
        if (!(await write(chunk.subarray(at, at + UPLOAD_BYTES)))) return;
      }
    }
    if (!this.#closed) await write(null);
  }

  #ask<T>(operation: string): Promise<T> {
    return this.#step(runtime.request<T>(operation, this.#handle), fetchError);
  }

  /** Waits for `work`, unless the exchange fails first. */
  #step<T>(work: Promise<T>, explain = (error: unknown): unknown => error): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.#failure) reject(this.#failure.reason);
      this.#interrupts.add(reject);
      work.then(resolve, (error) => this.#fail(explain(error))).then(() => this.#interrupts.delete(reject));
    });
  }

  #turn(): Promise<void> {
    return new Promise((resolve) => {
      waiting.add(() => {
        this.#hasTurn = true;
        if (this.#closed) queueMicrotask(() => this.#endTurn());
        resolve();
      });
      startWaiting();
    });
  }

  #endTurn(): void {
    if (!this.#hasTurn) return;
    this.#hasTurn = false;
    active--;
    startWaiting();
  }

  #fail(reason: unknown): void {
    if (this.#closed) return;
    this.#failure = { reason };
    for (const interrupt of this.#interrupts) interrupt(reason);
    this.#close();
  }

  #close(): void {
    this.#closed = true;
    clearTimeout(this.#unreadTimer);
    this.#signal?.removeEventListener('abort', this.#abort);
    this.#upload?.cancel(this.#failure?.reason);
    if (this.#handle !== undefined) runtime.request('web.close', this.#handle).catch(() => {});
    this.#handle = undefined;
    this.#endTurn();
  }
}
