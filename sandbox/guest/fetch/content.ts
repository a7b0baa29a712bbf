import { isBlob } from './form-data.ts';
import { encodeForm } from './multipart.ts';

/** Less than a ReadableStream, whose code most plugins then never load. */
export interface Chunks {
  /** Null at the end. */
  read(): Promise<Uint8Array | null>;
  cancel(reason?: unknown): void;
}

type Part = Uint8Array | Blob;

const tagOf = (value: unknown): unknown => (value as Record<symbol, unknown>)[Symbol.toStringTag];

function chunksOfParts(parts: readonly Part[]): Chunks {
  let next = 0;
  return {
    async read() {
      const part = parts[next++];
      if (!part) return null;
      return isBlob(part) ? new Uint8Array(await part.arrayBuffer()) : part.slice();
    },
    cancel() {},
  };
}

function chunksOfIterator(iterator: AsyncIterator<unknown>): Chunks {
  return {
    async read() {
      const { done, value } = await iterator.next();
      if (done) return null;
      if (typeof value === 'string') return new TextEncoder().encode(value);
      if (value instanceof Uint8Array) return value;
      throw new TypeError('A streamed body must consist of Uint8Arrays or strings.');
    },
    cancel: (reason) => void Promise.resolve(iterator.return?.(reason)).catch(() => {}),
  };
}

function chunksOfStream(stream: ReadableStream): Chunks {
  const reader = stream.getReader();
  return chunksOfIterator({
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    return: (reason) => reader.cancel(reason) as Promise<never>,
  });
}

/** The bytes of a request or response, which can be taken once. */
export class Content {
  /** Present where the bytes are at hand, and so can be sent again after a redirect. */
  readonly parts: readonly Part[] | undefined;
  #source: { chunks: Chunks; stream?: undefined } | { stream: ReadableStream };
  #used = false;

  constructor(source: readonly Part[] | Chunks | ReadableStream) {
    this.parts = Array.isArray(source) ? source : undefined;
    if ('getReader' in source) this.#source = { stream: source };
    else this.#source = { chunks: 'read' in source ? source : chunksOfParts(source) };
  }

  get length(): number | null {
    return this.parts?.reduce((sum, part) => sum + (isBlob(part) ? part.size : part.length), 0) ?? null;
  }

  get used(): boolean {
    return this.#used;
  }

  get stream(): ReadableStream {
    if (this.#source.stream) return this.#source.stream;
    const { chunks } = this.#source;
    const stream = new ReadableStream({
      type: 'bytes',
      pull: async (controller) => {
        this.#used = true;
        let chunk = await chunks.read();
        while (chunk?.length === 0) chunk = await chunks.read();
        // A byte stream takes the whole buffer over, so it gets a copy.
        if (chunk) return controller.enqueue(new Uint8Array(chunk));
        controller.close();
        (controller.byobRequest as { respond(bytes: number): void } | null | undefined)?.respond(0);
      },
      cancel: (reason) => {
        this.#used = true;
        chunks.cancel(reason);
      },
    });
    if (this.#used) stream.getReader();
    this.#source = { stream };
    return stream;
  }

  take(): Chunks {
    this.#checkUnused();
    this.#used = true;
    return this.#source.stream ? chunksOfStream(this.#source.stream) : this.#source.chunks;
  }

  /** Like `take`, but gives bytes that are at hand in one piece as they are. */
  takeForSending(): Uint8Array | Chunks {
    const chunks = this.take();
    const [first, second] = this.parts ?? [];
    return first instanceof Uint8Array && !second ? first : chunks;
  }

  /** Hands the bytes to a new owner. */
  move(): Content {
    const chunks = this.take();
    return new Content(this.parts ?? chunks);
  }

  clone(): Content {
    this.#checkUnused();
    if (this.parts) return new Content(this.parts);
    // Through a Content of its own, so that reading the clone does not mark this one as used.
    const [mine, theirs] = new Content(this.take()).stream.tee();
    this.#used = false;
    this.#source = { chunks: chunksOfStream(mine) };
    return new Content(chunksOfStream(theirs));
  }

  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    const source = this.take();
    const chunks: Uint8Array[] = [];
    for (let chunk = await source.read(); chunk; chunk = await source.read()) chunks.push(chunk);
    const whole = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
    let offset = 0;
    for (const chunk of chunks) {
      whole.set(chunk, offset);
      offset += chunk.length;
    }
    return whole;
  }

  #checkUnused(): void {
    if (this.#used || this.#source.stream?.locked) throw new TypeError('Body is unusable: it has already been read.');
  }
}

/** What a plugin gave as a body, with the Content-Type that it implies. */
export function extractBody(body: NonNullable<unknown>): { content: Content; type?: string } {
  const of = (parts: (string | Part)[], type = '') => ({
    content: new Content(parts.map((part) => (typeof part === 'string' ? new TextEncoder().encode(part) : part))),
    type,
  });
  if (body instanceof ArrayBuffer) return of([new Uint8Array(body.slice(0))]);
  if (ArrayBuffer.isView(body)) return of([new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice()]);
  if (isBlob(body)) return of([body], body.type);
  if (tagOf(body) === 'URLSearchParams') return of([String(body)], 'application/x-www-form-urlencoded;charset=UTF-8');
  if (tagOf(body) === 'FormData') {
    const { parts, type } = encodeForm(body as Iterable<[string, string | File]>);
    return of(parts, type);
  }
  if (typeof body === 'object' && 'getReader' in body) return { content: new Content(body as ReadableStream) };
  if (typeof body === 'object' && Symbol.asyncIterator in body) {
    return { content: new Content(chunksOfIterator((body as AsyncIterable<unknown>)[Symbol.asyncIterator]())) };
  }
  return of([String(body)], 'text/plain;charset=UTF-8');
}
