import { framesOf, setStack } from '../../wire/errors.ts';
import { BLOCKING, fromMessage, type LogLevel, type Settlement, type ToHost, toMessage } from '../../wire/messages.ts';
import { type Encoded, type ReferenceReader, ValueLimitError } from '../../wire/tokens.ts';
import type { Interest } from '../runtime.ts';
import { ask, tell } from './bridge.ts';
import { current } from './context.ts';
import { NativePromise, whenSettled } from './promises.ts';
import { decodeValue, encodeValue } from './values.ts';

interface Pending {
  resolve(value: never): void;
  reject(error: unknown): void;
  /** Made where the plugin asked, so that a failure shows that place. */
  site: Error;
  passing: Passing | undefined;
  interest: Interest | undefined;
}

/** How a request's arguments and its answer hold references. */
export interface Passing {
  encode(args: unknown[]): Encoded | Promise<Encoded>;
  readonly readReference: ReferenceReader;
  /** The request has settled, or was never sent. */
  end(): void;
}

const MAX_LOG_CHARS = 64 * 1024;

const pending = new Map<number, Pending>();
let lastId = BLOCKING;

export function send(header: ToHost, value: Encoded): void {
  const { text, bytes } = toMessage(header, value);
  tell('message', text, bytes);
}

/** Lets the host raise a limit's exception, so that it is a true one when it gets there. */
export function withinLimits<T>(encode: () => T): T {
  try {
    return encode();
  } catch (error) {
    if (error instanceof ValueLimitError) requestSync('core.refuseValue', error.limit);
    throw error;
  }
}

function raisedAt(site: Error, thrown: unknown): unknown {
  if (thrown instanceof Error) setStack(thrown, [...framesOf(thrown.stack), ...framesOf(site.stack)]);
  return thrown;
}

function headerOf(id: number, operation: string): ToHost {
  return ['request', id, current.chain, current.scopes, operation, current.call?.id ?? 0];
}

export function requestSync<T>(operation: string, ...args: unknown[]): T {
  const value = withinLimits(() => encodeValue(args));
  const { text, bytes } = toMessage(headerOf(BLOCKING, operation), value);
  const [header, answer] = fromMessage(ask('request', text, bytes));
  if ((header as Settlement)[0] === 'resolve') return decodeValue(answer) as T;
  throw raisedAt(new Error(), decodeValue(answer));
}

export function startRequest<T>(
  operation: string,
  args: unknown[],
  passing?: Passing,
  interest?: Interest,
): Promise<T> {
  const site = new Error();
  return new NativePromise((resolve, reject) => {
    const value = withinLimits(() => (passing ? passing.encode(args) : encodeValue(args)));
    const id = ++lastId;
    const header = headerOf(id, operation);
    pending.set(id, { resolve, reject, site, passing, interest });
    if ('text' in value) return send(header, value);
    whenSettled(
      value,
      (ready) => send(header, ready as Encoded),
      (error) => {
        pending.delete(id);
        passing?.end();
        reject(error);
      },
    );
  });
}

export const request = <T>(operation: string, ...args: unknown[]): Promise<T> => startRequest(operation, args);

export const waitFor = <T>(interest: Interest, operation: string, ...args: unknown[]): Promise<T> =>
  startRequest(operation, args, undefined, interest);

/** What an answer sets off runs only after its batch, and may be the next request. */
let isAnswerFresh = false;

export function hasPendingRequests(): boolean {
  for (const { interest } of pending.values()) if (interest?.isReferenced ?? true) return true;
  return isAnswerFresh;
}

export function forgetAnswers(): void {
  isAnswerFresh = false;
}

export function settleRequest([type, id]: Settlement, value: Encoded): void {
  const waiting = pending.get(id);
  if (!waiting) return;
  pending.delete(id);
  isAnswerFresh = true;
  try {
    const outcome = decodeValue(value, waiting.passing?.readReference);
    if (type === 'resolve') waiting.resolve(outcome as never);
    else waiting.reject(raisedAt(waiting.site, outcome));
  } catch (error) {
    waiting.reject(error);
  }
  waiting.passing?.end();
}

export function log(level: LogLevel, text: string): void {
  send(['log', level, current.call?.id ?? 0], {
    text: text.length > MAX_LOG_CHARS ? `${text.slice(0, MAX_LOG_CHARS)}…` : text,
  });
}

export function reportError(error: unknown): void {
  let text = 'a value that cannot be printed';
  try {
    text = String(error instanceof Error ? (error.stack ?? error) : error);
  } finally {
    log('error', `Uncaught ${text}`);
    current.call?.onUncaught?.(error);
  }
}
