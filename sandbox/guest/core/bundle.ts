import { BUNDLE_URL } from '../../wire/messages.ts';
import { evaluate, requirePublic } from './modules.ts';
import { NativePromise, runAsync } from './promises.ts';

/** Runs a bundle's top level, and gives what it exports. */
export function runBundle(code: string): Promise<unknown> {
  const main = evaluate(`${code}\n//# sourceURL=${BUNDLE_URL}`) as (lent: object) => unknown;
  return NativePromise.resolve(main({ require: requirePublic, runAsync }));
}
