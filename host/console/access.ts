import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { HttpError } from './http.ts';

export const LINK_LIFE_MS = 5 * 60_000;

const secret = (): string => randomBytes(32).toString('base64url');
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
const isSame = (given: string, known: string): boolean => timingSafeEqual(digest(given), digest(known));

/**
 * Who may use the console. A browser keeps every URL that it has opened, so the token is never in one: the link holds
 * a code that the page trades for it, and that code expires soon after its first use.
 */
export class Access {
  readonly #token = secret();
  readonly #port: number;
  readonly #onNewLink: (link: string) => void;
  #code = secret();
  #firstUsedAt: number | undefined;

  constructor(port: number, onNewLink: (link: string) => void) {
    this.#port = port;
    this.#onNewLink = onNewLink;
  }

  /** A fragment is sent to no server, and is in no Referer. */
  get link(): string {
    return `http://127.0.0.1:${this.#port}/#code=${this.#code}`;
  }

  /** Another site can point its own name at this address, or send requests from its page. */
  checkOrigin({ headers: { host, origin } }: IncomingMessage): void {
    const own = ['127.0.0.1', 'localhost'].map((name) => new URL(`http://${name}:${this.#port}`).host);
    if (!own.includes(host ?? '')) throw new HttpError(403, `The console answers only as ${own.join(' or ')}.`);
    if (origin !== undefined && origin !== `http://${host}`) {
      throw new HttpError(403, 'The console answers only its own page.');
    }
  }

  checkToken({ headers: { authorization = '' } }: IncomingMessage): void {
    if (!isSame(authorization, `Bearer ${this.#token}`)) {
      throw new HttpError(401, 'Open the link that "plugward console" has printed.');
    }
  }

  tokenFor(code: unknown): string {
    if (typeof code !== 'string' || !isSame(code, this.#code)) {
      throw new HttpError(401, 'This link is not valid. Open the last one that "plugward console" has printed.');
    }
    this.#firstUsedAt ??= Date.now();
    if (Date.now() - this.#firstUsedAt < LINK_LIFE_MS) return this.#token;
    this.#code = secret();
    this.#firstUsedAt = undefined;
    this.#onNewLink(this.link);
    throw new HttpError(401, 'This link has expired. "plugward console" has just printed a new one.');
  }
}
