import type { Activity, ToGuest } from '../../wire/messages.ts';
import { offeredMethods } from '../../wire/references/methods.ts';
import { THROWN } from '../../wire/references/outbound.ts';
import type { Import } from '../../wire/references/tables.ts';
import type { Callable, Encoded } from '../../wire/tokens.ts';
import { runBundle } from './bundle.ts';
import { bind, current, LOST, type RunningCall, runIn } from './context.ts';
import { whenSettled } from './promises.ts';
import { encodeResult, platform, referenceReader, exported as references } from './references.ts';
import { hasPendingRequests, send, settleRequest, withinLimits } from './requests.ts';
import { forgetDemands } from './security.ts';
import { queueMicrotask } from './ticks.ts';
import { hasReferencedTimers, timerGlobals } from './timers.ts';
import { decodeValue, encodeThrown, settings } from './values.ts';

const STRANDED_CHECK_MS = 20;

const exported = new Map<string, Callable>();
/** The callbacks that each running call was passed. */
const passed = new Map<number, Import[]>();
const running = new Map<number, RunningCall>();

function collect(holder: unknown): void {
  if (Object(holder) !== holder) return;
  for (const [name, value] of Object.entries(holder as object)) {
    if (typeof value === 'function' && !exported.has(name)) exported.set(name, value.bind(holder));
  }
  // Those of an instance, which it has from its class.
  for (const name of typeof holder === 'object' ? offeredMethods(holder as object, platform) : []) {
    if (!exported.has(name)) exported.set(name, Reflect.get(holder as object, name).bind(holder));
  }
}

/** Runs the bundle's top level, and gives the names of its functions. */
function load(code: string): Promise<string[]> {
  return runBundle(code).then((exports) => {
    collect(exports);
    if (typeof exports === 'function') collect({ default: exports });
    const fallback = (exports as { default?: unknown } | undefined)?.default;
    if (typeof fallback === 'object') collect(fallback);
    return [...exported.keys()];
  });
}

function endCall(id: number): boolean {
  for (const callback of passed.get(id) ?? []) callback.calls--;
  passed.delete(id);
  return running.delete(id);
}

function reply(type: 'resolve' | 'reject', id: number, encode: () => Encoded | Promise<Encoded>): void {
  const value = withinLimits(encode);
  if ('text' in value) send([type, id], value);
  else
    whenSettled(
      value,
      (ready) => send([type, id], ready as Encoded),
      (error) => reject(id, error),
    );
}

function reject(id: number, thrown: unknown): void {
  endCall(id);
  try {
    reply('reject', id, () => encodeThrown(thrown, THROWN));
  } catch (failure) {
    const error = failure instanceof Error ? failure : new TypeError('It threw what cannot be copied');
    reply('reject', id, () => encodeThrown(error, THROWN));
  }
}

function resolve(id: number, value: unknown): void {
  // Nobody would release the references in a result that nobody reads.
  if (!endCall(id)) return;
  try {
    reply('resolve', id, () => encodeResult(value));
  } catch (error) {
    reject(id, error);
  }
}

const activity = (): Activity => (hasPendingRequests() ? 'requests' : hasReferencedTimers() ? 'timers' : 'idle');

/**
 * An error that nothing catches, such as that of a piped stream, often leaves its call waiting for ever. Once the plugin
 * has nothing else to wait for, that error is the call's answer.
 */
function rejectIfStranded(id: number, error: unknown): void {
  const call = running.get(id);
  if (!call) return;
  call.onUncaught = undefined;
  const check = (): void => {
    if (running.has(id) && activity() === 'idle') reject(id, error);
    else rejectIfStranded(id, error);
  };
  (timerGlobals.setTimeout(check, STRANDED_CHECK_MS) as { unref(): void }).unref();
}

function answer(id: number, chain: number, work: () => unknown): void {
  const call: RunningCall = { id, aborted: false, onUncaught: (error) => rejectIfStranded(id, error) };
  const context = { chain, scopes: '', locals: LOST.locals, call };
  running.set(id, call);
  // Getters in the result run while it is copied, and belong to the call too.
  const onResult = (value: unknown): void => runIn(context, () => resolve(id, value));
  const onError = (error: unknown): void => runIn(context, () => reject(id, error));
  runIn(context, () => {
    try {
      const result = work();
      // A plain result is copied at once, before the next call of this batch can change it.
      if (typeof (result as { then?: unknown } | undefined)?.then === 'function')
        whenSettled(result, onResult, onError);
      else resolve(id, result);
    } catch (error) {
      onError(error);
    }
  });
}

function argumentsOf(id: number, source: Encoded): never[] {
  const callbacks: Import[] = [];
  passed.set(id, callbacks);
  return decodeValue(source, referenceReader(callbacks)) as never[];
}

function callExport(id: number, name: string, source: Encoded): unknown {
  const args = argumentsOf(id, source);
  const fn = exported.get(name);
  if (!fn) throw new TypeError('This function can no longer be called');
  return fn(...args);
}

function callReference(id: number, reference: number, method: string, source: Encoded): unknown {
  const args = argumentsOf(id, source);
  const endpoint = references.find(reference);
  if (!endpoint) throw platform.expired('This reference has ended.');
  return endpoint.call(method, args);
}

function abort(id: number): void {
  const call = running.get(id);
  if (!call) return;
  endCall(id);
  call.aborted = true;
  for (const listener of call.abortListeners ?? []) queueMicrotask(listener);
}

export function onCallAborted(listener: () => void): void {
  const { call } = current;
  if (call?.aborted) listener();
  else if (call) call.abortListeners = [...(call.abortListeners ?? []), bind(listener)];
}

export function receive(header: ToGuest, value: Encoded): void {
  switch (header[0]) {
    case 'load':
      Object.assign(settings, header[3]);
      answer(header[1], header[2], () => load(decodeValue(value) as string));
      break;
    case 'call':
      answer(header[1], header[2], () => callExport(header[1], header[3], value));
      break;
    case 'invoke':
      answer(header[1], header[2], () => callReference(header[1], header[3], header[4], value));
      break;
    case 'keep':
    case 'release':
      references[header[0]](header[1]);
      break;
    case 'abort':
      answer(header[1], header[2], () => abort(header[3]));
      break;
    case 'activity':
      answer(header[1], header[2], activity);
      break;
    case 'forgetDemands':
      forgetDemands();
      break;
    default:
      settleRequest(header, value);
  }
}
