import { POSITIONS_MARK } from '../../rewrite/hooks.ts';
import { BUNDLE_URL } from '../../wire/messages.ts';
import { evaluate, requirePublic } from './modules.ts';
import { NativePromise, runAsync } from './promises.ts';
import { mapStacks } from './stacks.ts';

/** Runs a bundle's top level, and gives what it exports. */
export function runBundle(code: string): Promise<unknown> {
  const end = code.lastIndexOf(POSITIONS_MARK);
  if (end >= 0) mapStacks(code.slice(end + POSITIONS_MARK.length));
  const script = end < 0 ? code : code.slice(0, end);
  const main = evaluate(`${script}\n//# sourceURL=${BUNDLE_URL}`) as (lent: object) => unknown;
  return NativePromise.resolve(main({ require: requirePublic, runAsync }));
}
