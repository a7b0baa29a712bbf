import {
  type BridgeMessage,
  fromBridgeMessage,
  fromMessage,
  MESSAGE_SEPARATOR,
  REJECTION_MARK,
  type ToGuest,
} from '../../wire/messages.ts';
import type { Runtime } from '../runtime.ts';
import { patchAsyncGenerators } from './activation.ts';
import { ask, type BlockingReference, connect, type Post } from './bridge.ts';
import { provideBundle } from './bundle.ts';
import { receive } from './calls.ts';
import { patchCompilers } from './compilers.ts';
import { bind, current, enter, LOST, runIn } from './context.ts';
import { closeEngineTasks, runFinalizations } from './engine-tasks.ts';
import { type PlainCall, referenceOver } from './inspected-bridge.ts';
import {
  defineGlobal,
  defineLazyGlobals,
  provideModule,
  provideRuntime,
  requireModule,
  requirePublic,
} from './modules.ts';
import { pluginApi } from './plugin-api.ts';
import { patchPromises } from './promises.ts';
import { hearRejections, receiveRejection } from './rejections.ts';
import { forgetAnswers, log, reportError, request, requestSync, waitFor } from './requests.ts';
import { nextTick, queueMicrotask, runTicks } from './ticks.ts';
import { beginTask, now, runDueTimer, timerGlobals } from './timers.ts';
import { errorClass, settings } from './values.ts';

const RANDOM_POOL_BYTES = 16 * 1024;
let randomPool = '';
let randomUsed = 0;

function randomBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let index = 0; index < length; index++) {
    if (randomUsed === randomPool.length) {
      randomPool = ask('random', String(RANDOM_POOL_BYTES)).text;
      randomUsed = 0;
    }
    bytes[index] = randomPool.charCodeAt(randomUsed++);
  }
  return bytes;
}

const runtime: Runtime = {
  request,
  requestSync,
  waitFor,
  require: requireModule,
  requirePublic,
  log,
  reportError,
  hearRejections,
  compute: (text, bytes) => ask('compute', text, bytes),
  randomBytes,
  now,
  nextTick,
  bind,
  context: () => current,
  locals: () => current.locals,
  withLocals: (locals, fn) => runIn({ ...current, locals }, fn),
  enterLocals: (locals) => enter({ ...current, locals }),
  errorClass,
  plugin: settings,
};

/** One task: a batch of messages, of which only the last can carry bytes, or else a timer. */
function runTask(batch?: BridgeMessage, bundle?: unknown): void {
  if (bundle !== undefined) provideBundle(bundle);
  beginTask();
  forgetAnswers();
  enter(LOST);
  if (batch === undefined) {
    runFinalizations();
    runDueTimer();
  } else {
    const { text: joined, bytes } = fromBridgeMessage(batch);
    const texts = joined.split(MESSAGE_SEPARATOR);
    for (const [index, text] of texts.entries()) {
      if (text[0] === REJECTION_MARK) {
        receiveRejection(text.slice(1));
        continue;
      }
      const [header, value] = fromMessage({ text, bytes: index === texts.length - 1 ? bytes : undefined });
      receive(header as ToGuest, value);
    }
  }
  runTicks();
  // The engine's jobs come next.
  enter(LOST);
}

/** Called once by the process, before any plugin code. Only an inspected isolate gets a PlainCall, with its `signal`. */
export function start(post: Post, reference: BlockingReference | PlainCall, signal: SharedArrayBuffer): typeof runTask {
  connect(post, typeof reference === 'function' ? referenceOver(reference, signal) : reference);
  patchPromises();
  patchAsyncGenerators();
  patchCompilers();
  closeEngineTasks();
  provideRuntime(runtime);
  provideModule('plugward/plugin', pluginApi);
  const globals = { ...timerGlobals, queueMicrotask, global: globalThis, self: globalThis };
  for (const [name, value] of Object.entries(globals)) defineGlobal(name, value);
  defineLazyGlobals();
  // The core's own frames take up some of the usual ten.
  Error.stackTraceLimit = 20;
  return runTask;
}
