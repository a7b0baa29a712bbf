import type IsolatedVM from 'isolated-vm';
import type { Service } from '../wire/messages.ts';
import { guestCore } from './guest-files.ts';

// The host found it, since it may lie in a private folder.
export const ivm: typeof IsolatedVM = require(process.argv[2] as string);

type Serve = (service: Service, text: string, bytes?: ArrayBuffer) => unknown;

/** Made in an isolate in which no plugin has run yet, so no plugin has a hand in it. */
let cachedData: IsolatedVM.ExternalCopy<ArrayBuffer> | undefined;

/** Gives the guest's function that runs one task. */
export async function startCore(isolate: IsolatedVM.Isolate, serve: Serve): Promise<IsolatedVM.Reference> {
  const caching = cachedData ? { cachedData } : { produceCachedData: true };
  const [context, script] = await Promise.all([
    isolate.createContext(),
    isolate.compileScript(guestCore, { filename: 'plugward:core', ...caching }),
  ]);
  cachedData ??= (script as IsolatedVM.CachedDataResult).cachedData;
  const start = await script.run(context, { reference: true, release: true });
  const bridge = [new ivm.Callback(serve, { ignored: true }), new ivm.Reference(serve)];
  const runTask = await start.apply(undefined, bridge, { result: { reference: true } });
  start.release();
  context.release();
  return runTask as IsolatedVM.Reference;
}
