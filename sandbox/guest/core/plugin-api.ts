import { keep } from '../../wire/references/stubs.ts';
import type * as Declared from '../plugin.ts';
import { onCallAborted } from './calls.ts';
import { bind, current } from './context.ts';
import { requireModule } from './modules.ts';
import { requestWithReferences, share } from './references.ts';
import { demand, isGranted, withScope } from './security.ts';
import { errorClass } from './values.ts';

/** Names that awaiting or printing an object looks up, which must not turn into calls. */
const NOT_EXPORTS = new Set(['then', 'toJSON', 'constructor']);

function link<T>(target: string): T {
  return new Proxy(
    {},
    {
      get: (plain, name) =>
        typeof name === 'symbol' || NOT_EXPORTS.has(name) || name in plain
          ? Reflect.get(plain, name)
          : (...args: unknown[]) => requestWithReferences('core.link', target, name, args),
    },
  ) as T;
}

function callSignal(): AbortSignal {
  const { call } = current;
  if (call?.signal) return call.signal as AbortSignal;
  const controller = new AbortController();
  onCallAborted(() => controller.abort());
  if (call) call.signal = controller.signal;
  return controller.signal;
}

/** `plugward/plugin`. Each capability is loaded when it is first used. */
export const pluginApi: typeof Declared = {
  demand,
  isGranted,
  assert: (spec, fn) => withScope('assert', spec, fn),
  deny: (spec, fn) => withScope('deny', spec, fn),
  permitOnly: (spec, fn) => withScope('permitOnly', spec, fn),
  bind,
  link,
  keep,
  share: share as typeof Declared.share,
  callSignal,
  get fileIO() {
    return requireModule<typeof Declared.fileIO>('internal/file-io');
  },
  get isolatedStorage() {
    return requireModule<typeof Declared.isolatedStorage>('internal/isolated-storage');
  },
  get registry() {
    return requireModule<typeof Declared.registry>('internal/registry');
  },
  get environment() {
    return requireModule<typeof Declared.environment>('internal/environment');
  },
  get ui() {
    return requireModule<typeof Declared.ui>('internal/ui');
  },
  get SecurityException() {
    return errorClass('SecurityException') as never;
  },
  get IsolatedStorageException() {
    return errorClass('IsolatedStorageException') as never;
  },
  get LimitException() {
    return errorClass('LimitException') as never;
  },
};
