import { BUNDLE_URL } from '../../wire/messages.ts';
import { splitRunnable } from '../../wire/runnable.ts';
import { ask } from './bridge.ts';
import { evaluate, requirePublic } from './modules.ts';
import { NativePromise, runAsync } from './promises.ts';
import { mapStacks } from './stacks.ts';

type Main = (lent: object) => unknown;

let compiled: unknown;

/** Takes the value of a bundle that the process has compiled. */
export function provideBundle(value: unknown): void {
  compiled = value;
}

/** Runs a bundle's top level, and gives what it exports. With no code, the bundle is the one that the process holds. */
export function runBundle(code: string): Promise<unknown> {
  const { script, positions } = splitRunnable(code);
  if (!code) mapStacks(() => ask('bundle', 'positions').text);
  else if (positions) mapStacks(() => positions);
  const main = compiled ?? evaluate(`${script || ask('bundle', 'source').text}\n//# sourceURL=${BUNDLE_URL}`);
  return NativePromise.resolve((main as Main)({ require: requirePublic, runAsync }));
}
