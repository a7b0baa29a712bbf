import type { Content } from './content.ts';
import { copyOf, freeze, Headers, type HeadersInit } from './headers.ts';
import { contentOf, contents, Message, parseUrl, setBody } from './message.ts';

export const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
export const EMPTY_STATUSES = [101, 103, 204, 205, 304];

interface ResponseInit {
  status?: number;
  statusText?: string;
  headers?: HeadersInit;
}

export interface ResponseState {
  status: number;
  statusText: string;
  headers: Headers;
  type: string;
  url: string;
  redirected: boolean;
}

/** Makes a response that the constructor would refuse, or could not describe. */
export let responseOf: (state: Partial<ResponseState>, content: Content | null) => Response;

export class Response extends Message {
  readonly #state: ResponseState;

  static {
    responseOf = (state, content) => {
      const response = new Response();
      Object.assign(response.#state, state);
      contents.set(response, content);
      return response;
    };
  }

  constructor(body: unknown = null, init?: ResponseInit | null) {
    super();
    const status = Math.trunc(Number(init?.status ?? 200));
    if (!(status >= 200 && status <= 599)) throw new RangeError(`A status is from 200 to 599, not ${init?.status}.`);
    if (body !== null && EMPTY_STATUSES.includes(status))
      throw new TypeError(`A ${status} response cannot have a body.`);
    const statusText = String(init?.statusText ?? '');
    this.#state = {
      status,
      statusText,
      headers: new Headers(init?.headers),
      type: 'default',
      url: '',
      redirected: false,
    };
    setBody(this, body);
  }

  static error(): Response {
    return responseOf({ status: 0, type: 'error', headers: freeze(new Headers()) }, null);
  }

  static redirect(url: unknown, status = 302): Response {
    if (!REDIRECT_STATUSES.includes(status)) throw new RangeError(`${status} is not a redirect status.`);
    return responseOf({ status, headers: freeze(new Headers({ location: parseUrl(url).href })) }, null);
  }

  static json(value: unknown, init?: ResponseInit): Response {
    const text = JSON.stringify(value);
    if (text === undefined) throw new TypeError('The value has no JSON form.');
    const headers = new Headers(init?.headers);
    if (!headers.has('content-type')) headers.set('content-type', 'application/json');
    return new Response(text, { status: init?.status, statusText: init?.statusText, headers });
  }

  get status(): number {
    return this.#state.status;
  }

  get ok(): boolean {
    return this.status >= 200 && this.status <= 299;
  }

  get statusText(): string {
    return this.#state.statusText;
  }

  get headers(): Headers {
    return this.#state.headers;
  }

  get type(): string {
    return this.#state.type;
  }

  get url(): string {
    return this.#state.url;
  }

  get redirected(): boolean {
    return this.#state.redirected;
  }

  clone(): Response {
    return responseOf({ ...this.#state, headers: copyOf(this.headers) }, contentOf(this)?.clone() ?? null);
  }
}
