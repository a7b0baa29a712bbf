import { setFlagsFromString } from 'node:v8';
import type IsolatedVM from 'isolated-vm';
import { type BridgeMessage, fromBridgeMessage, type Service } from '../wire/messages.ts';
import { PROCESS_STACK_KB } from '../wire/packets.ts';
import { guestCore } from './guest-files.ts';
import type { InspectedBridge, Serve } from './inspected-bridge.ts';

// The host found it, since it may lie in a private folder.
export const ivm: typeof IsolatedVM = require(process.argv[2] as string);

const filename = 'plugward:core';

/** Made in an isolate in which no plugin has run yet, so no plugin has a hand in it. */
let cachedData: IsolatedVM.CachedDataResult['cachedData'];

/** A cache holds only the functions that have been compiled, and V8 leaves each until its first call. */
function compileWhole(isolate: IsolatedVM.Isolate): typeof cachedData {
  setFlagsFromString('--no-lazy');
  const whole = isolate.compileScriptSync(guestCore, { filename });
  // A cache fits only the flags that it was made under. The isolate finds the same script again.
  setFlagsFromString('--lazy');
  const again = isolate.compileScriptSync(guestCore, { filename, produceCachedData: true });
  for (const script of [whole, again]) script.release();
  return (again as IsolatedVM.CachedDataResult).cachedData;
}

/**
 * A plugin that has used up its stack must leave room for the code that serves it. V8 fixes an isolate's limit for a
 * thread when that thread first enters it. The flag is put back, since every code cache depends on it.
 */
function halveStack(isolate: IsolatedVM.Isolate): void {
  setFlagsFromString(`--stack-size=${PROCESS_STACK_KB / 2}`);
  isolate.getHeapStatisticsSync();
  setFlagsFromString(`--stack-size=${PROCESS_STACK_KB}`);
}

/** `runTask` is the guest's function that runs one task. */
export async function startCore(
  isolate: IsolatedVM.Isolate,
  serve: Serve,
  thread: 'own' | 'other',
  inspected?: InspectedBridge,
): Promise<{ runTask: IsolatedVM.Reference; context: IsolatedVM.Context }> {
  if (thread === 'own') halveStack(isolate);
  cachedData ??= compileWhole(isolate);
  const [context, script] = await Promise.all([
    isolate.createContext({ inspector: inspected !== undefined }),
    isolate.compileScript(guestCore, { filename, cachedData }),
  ]);
  const start = await script.run(context, { reference: true, release: true });
  const serveBlocked = (service: Service, message: BridgeMessage): unknown => {
    const { text, bytes } = fromBridgeMessage(message);
    return serve(service, text, bytes);
  };
  const post = thread === 'own' || inspected ? undefined : new ivm.Callback(serve, { ignored: true });
  const bridge = inspected
    ? [post, new ivm.Callback(inspected.call), new ivm.ExternalCopy(inspected.signal).copyInto({ release: true })]
    : [post, new ivm.Reference(serveBlocked)];
  const runTask = await start.apply(undefined, bridge, { result: { reference: true } });
  start.release();
  return { runTask: runTask as IsolatedVM.Reference, context };
}
