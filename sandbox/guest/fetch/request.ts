import { Headers, type HeadersInit, TOKEN } from './headers.ts';
import { contentOf, contents, Message, parseUrl, setBody } from './message.ts';

export interface RequestInit {
  method?: string;
  headers?: HeadersInit;
  body?: unknown;
  redirect?: string;
  integrity?: string;
  signal?: AbortSignal | null;
}

/** These steer a browser's cache, cookie jar and CORS, none of which exist here. As in Node, at most they add a header. */
const BROWSER_OPTIONS = {
  cache: 'default',
  credentials: 'same-origin',
  keepalive: false,
  mode: 'cors',
  referrer: 'about:client',
  referrerPolicy: '',
};

const signals = new WeakMap<Request, AbortSignal | null | undefined>();

/** Unlike `request.signal`, this makes none where none was given. */
export const signalOf = (request: Request): AbortSignal | undefined => signals.get(request) ?? undefined;

/** Parsing asks the process, so it is done once. The caller must not change what it gets. */
export let parsedUrlOf: (request: Request) => URL;

function checkedMethod(method: string): string {
  if (!TOKEN.test(method) || /^(connect|trace|track)$/i.test(method)) {
    throw new TypeError(`${JSON.stringify(method)} is not a method that fetch can send.`);
  }
  return /^(delete|get|head|options|post|put)$/i.test(method) ? method.toUpperCase() : method;
}

export class Request extends Message {
  declare readonly cache: string;
  declare readonly mode: string;
  readonly #state: { url: URL; method: string; headers: Headers; redirect: string; integrity: string };
  readonly #browserOptions = new Map<string, unknown>();

  static {
    parsedUrlOf = (request) => request.#state.url;
    for (const name of Object.keys(BROWSER_OPTIONS)) {
      Object.defineProperty(Request.prototype, name, {
        configurable: true,
        get(this: Request) {
          return this.#browserOptions.get(name);
        },
      });
    }
  }

  constructor(input: unknown, given?: RequestInit | null) {
    super();
    const init = given ?? {};
    const from = input instanceof Request ? input : undefined;
    const url = from ? from.#state.url : parseUrl(input);
    if (url.username || url.password)
      throw new TypeError('A URL cannot hold credentials: send an Authorization header.');
    this.#state = {
      url,
      method: checkedMethod(String(init.method ?? from?.method ?? 'GET')),
      headers: new Headers(init.headers ?? from?.headers),
      redirect: init.redirect ?? from?.redirect ?? 'follow',
      integrity: init.integrity ?? from?.integrity ?? '',
    };
    if (!['follow', 'manual', 'error'].includes(this.redirect)) {
      throw new TypeError(`redirect is "follow", "manual" or "error", not "${this.redirect}".`);
    }
    for (const [name, fallback] of Object.entries(BROWSER_OPTIONS)) {
      this.#browserOptions.set(name, Reflect.get(init, name) ?? Reflect.get(from ?? {}, name) ?? fallback);
    }
    signals.set(this, init.signal === undefined ? from && signalOf(from) : init.signal);
    const inherited = from && contentOf(from);
    if ((init.body ?? inherited ?? null) === null) return;
    if (this.method === 'GET' || this.method === 'HEAD')
      throw new TypeError(`A ${this.method} request cannot have a body.`);
    setBody(this, init.body);
    if (inherited && !contentOf(this)) contents.set(this, inherited.move());
  }

  get url(): string {
    return this.#state.url.href;
  }

  get method(): string {
    return this.#state.method;
  }

  get headers(): Headers {
    return this.#state.headers;
  }

  get redirect(): string {
    return this.#state.redirect;
  }

  get integrity(): string {
    return this.#state.integrity;
  }

  get duplex(): string {
    return 'half';
  }

  get signal(): AbortSignal {
    const signal = signalOf(this) ?? new AbortController().signal;
    signals.set(this, signal);
    return signal;
  }

  clone(): Request {
    const content = contentOf(this);
    contents.set(this, content?.clone() ?? null);
    try {
      return new Request(this);
    } finally {
      contents.set(this, content);
    }
  }
}
