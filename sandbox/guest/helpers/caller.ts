import { runtime } from '../runtime.ts';

/** The chain, scopes and locals of some earlier moment. */
export interface Caller {
  run<T>(action: () => T): T;
  readonly identity: unknown;
}

const call = <T>(action: () => T): T => action();

export const currentCaller = (): Caller => ({ run: runtime.bind(call), identity: runtime.context() });
