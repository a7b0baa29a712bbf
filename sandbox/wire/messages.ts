import type { Encoded } from './tokens.ts';

/** The name under which a plugin's bundle appears in stack traces, until the host maps it to the source. */
export const BUNDLE_URL = 'plugward:bundle';

export type LogLevel = 'debug' | 'info' | 'warn' | 'error';
export type ScopeAction = 'assert' | 'deny' | 'permitOnly';

export interface GuestSettings {
  name: string;
  version: string;
  maxBytes: number;
  timers: number;
}

/** Each message is one of these headers on a line, followed by one encoded value. */
export type Settlement = [type: 'resolve' | 'reject', id: number];

export type ToGuest =
  | Settlement
  | [type: 'load', id: number, chain: number, settings: GuestSettings]
  | [type: 'call', id: number, chain: number, name: string]
  | [type: 'invoke', id: number, chain: number, reference: number, method: string]
  | [type: 'keep' | 'release', reference: number]
  | [type: 'abort', id: number, chain: number, call: number]
  | [type: 'activity', id: number, chain: number]
  | [type: 'forgetDemands'];

/** Begins a message from the process itself: the JSON of an unhandled rejection follows. */
export const REJECTION_MARK = '!';

/**
 * `scopes` has one line for each open scope, the innermost first: its action, a space, and its spec as JSON. `call` is
 * the id of the call that the work belongs to, if any.
 */
export type RequestHeader = [
  type: 'request',
  id: number,
  chain: number,
  scopes: string,
  operation: string,
  call?: number,
];

export type ToHost =
  Settlement | RequestHeader | [type: 'log', level: LogLevel, call?: number] | [type: 'release', reference: number];

/** What a plugin is still waiting for. */
export type Activity = 'requests' | 'timers' | 'idle';

/** The id of a request for which the isolate stands still. */
export const BLOCKING = 0;
/** The chain of code that lost its async context. */
export const NO_CHAIN = 0;
/** Between the messages of a batch. JSON never holds it unescaped. */
export const MESSAGE_SEPARATOR = '\x1e';

/** What a guest can ask of the process around it. */
export type Service =
  'message' | 'request' | 'wake' | 'sleep' | 'rejections' | 'compute' | 'module' | 'random' | 'bundle';

/**
 * isolated-vm hands over a string of 1 KB or more as an external one. V8 does not feel their weight, so they pile up as
 * garbage. A string inside an array is copied to the heap instead.
 */
const MAX_BARE_CHARS = 500;

/** A message as it enters or leaves an isolate. */
export type BridgeMessage = string | [text: string, bytes: ArrayBuffer | undefined];

// The guest's bridge calls these two after plugin code has run, so they may use no built-in.
export const toBridgeMessage = (text: string, bytes: ArrayBuffer | undefined): BridgeMessage =>
  bytes === undefined && text.length <= MAX_BARE_CHARS ? text : [text, bytes];

/** A service that has nothing to say gives no message. */
export const fromBridgeMessage = (message: BridgeMessage | undefined): Encoded =>
  typeof message === 'object' ? { text: message[0], bytes: message[1] } : { text: message ?? '', bytes: undefined };

export function toMessage(header: ToGuest | ToHost, value: Encoded): Encoded {
  return { text: `${JSON.stringify(header)}\n${value.text}`, bytes: value.bytes };
}

const MAX_HEADER_CHARS = 512 * 1024;

export function fromMessage({ text, bytes }: Encoded): [header: unknown, value: Encoded] {
  const end = text.indexOf('\n');
  if (end < 0 || end > MAX_HEADER_CHARS) throw new SyntaxError('Malformed message');
  return [JSON.parse(text.slice(0, end)), { text: text.slice(end + 1), bytes }];
}
