import { MAX_MARKED_URL, URL_MARK } from '../../wire/compute.ts';
import { compute } from '../encoding/compute.ts';
import { nodeError } from '../helpers/errors.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { webInterface } from '../helpers/web-interface.ts';
import { runtime } from '../runtime.ts';
import { expectArguments, link, textOf, URLSearchParams } from './search-params.ts';

/** In the order in which the process gives them. */
const PARTS = 'href origin protocol username password host hostname port pathname search hash'.split(' ');
const SEARCH = PARTS.indexOf('search');

function parse(given: unknown, givenBase?: unknown): string[] | null {
  const input = textOf(given);
  const base = givenBase === undefined ? undefined : textOf(givenBase);
  const request = base === undefined ? URL_MARK + input : `${URL_MARK}${input}\n${base}`;
  if (request.length > MAX_MARKED_URL || input.includes('\n')) return compute('url.parse', input, base);
  const { text } = runtime.compute(request);
  return text === '' ? null : text.split('\n');
}

function partsOf(given: unknown, givenBase?: unknown): string[] {
  const [input, base] = [`${given}`, givenBase === undefined ? undefined : `${givenBase}`];
  const parts = parse(input, base);
  if (parts) return parts;
  throw Object.assign(
    nodeError(TypeError, 'ERR_INVALID_URL', 'Invalid URL'),
    { input },
    base !== undefined && { base },
  );
}

/** What `URL.parse` has found, on its way into the constructor. */
let parsed: string[] | null = null;

export class URL {
  declare href: string;
  #parts: string[];
  #params: URLSearchParams | undefined;
  /** The query is written only when it is next read, so that many changes take one request. */
  #paramsChanged = false;

  constructor(...args: unknown[]) {
    expectArguments(args, 'url');
    this.#parts = parsed ?? partsOf(args[0], args[1]);
    parsed = null;
  }

  static parse(...args: unknown[]): URL | null {
    expectArguments(args, 'url');
    parsed = parse(args[0], args[1]);
    return parsed && new URL('');
  }

  static canParse(...args: unknown[]): boolean {
    expectArguments(args, 'url');
    return parse(args[0], args[1]) !== null;
  }

  toString(): string {
    return this.#current()[0] as string;
  }

  static {
    for (const [index, name] of PARTS.entries()) {
      function get(this: URL): string | undefined {
        return this.#current()[index];
      }
      function set(this: URL, value: unknown): void {
        const text = textOf(value);
        const [href] = this.#current();
        this.#parts = name === 'href' ? partsOf(text) : compute('url.set', href, name, text);
        if (name === 'href' || name === 'search') this.#linkParams();
      }
      Object.defineProperty(URL.prototype, name, { configurable: true, get, ...(name !== 'origin' && { set }) });
    }
  }

  get searchParams(): URLSearchParams {
    if (!this.#params) {
      this.#params = new URLSearchParams();
      this.#linkParams();
    }
    return this.#params;
  }

  toJSON(): string {
    return this.#current()[0] as string;
  }

  #linkParams(): void {
    if (!this.#params) return;
    link(this.#params, this.#parts[SEARCH] as string, () => {
      this.#paramsChanged = true;
    });
  }

  #current(): string[] {
    if (this.#paramsChanged) this.#parts = compute('url.set', this.#parts[0], 'search', `${this.#params}`);
    this.#paramsChanged = false;
    return this.#parts;
  }
}

Object.assign(URL, unsupportedMembers('URL', 'createObjectURL revokeObjectURL'));
webInterface(URL, 'URL', [...PARTS.slice(0, -1), 'searchParams', 'hash']);

export { URLSearchParams };
