import { AsyncLocalStorage } from 'node:async_hooks';
import { PolicyException } from '../../policy/text/errors.ts';
import { isError } from '../../sandbox/wire/errors.ts';
import { Deadline } from '../common/deadline.ts';
import { HostSecurityManager } from './security-manager.ts';

type HookName = keyof HostSecurityManager;
type Result<Name extends HookName> = Awaited<ReturnType<HostSecurityManager[Name]>>;

interface RunningHook {
  readonly name: HookName;
  finished: boolean;
}

/** These may ask a person, so they have no deadline. */
const UNHURRIED: ReadonlySet<string> = new Set(['approveQuota', 'determineApplicationTrust']);

/** Calls the application's HostSecurityManager, and fails closed when it misbehaves. */
export class Hooks {
  readonly #manager: Partial<HostSecurityManager>;
  readonly #timeoutMs: number;
  readonly #running = new AsyncLocalStorage<RunningHook>();

  constructor(manager: HostSecurityManager | undefined, timeoutMs: number) {
    this.#manager = manager ?? {};
    this.#timeoutMs = timeoutMs;
  }

  /** Each load asks the hooks, so a hook that loads would never end. */
  refuseReentry(): void {
    const hook = this.#running.getStore();
    if (!hook || hook.finished) return;
    throw new PolicyException(
      `HostSecurityManager.${hook.name} may not load a plugin or create a domain. Do that beforehand.`,
    );
  }

  /** `read` checks the answer: what it throws counts as the hook's fault. */
  async ask<Name extends HookName, T>(
    name: Name,
    args: Parameters<HostSecurityManager[Name]>,
    read: (answer: Result<Name>) => T,
  ): Promise<T> {
    const usual = HostSecurityManager.prototype[name];
    const method = this.#manager[name] ?? usual;
    const call = (): Result<Name> => Reflect.apply(method, this.#manager, args);
    if (method === usual) return read(await call());

    const hook: RunningHook = { name, finished: false };
    let deadline: Deadline | undefined;
    const overdue = new Promise<never>((_, reject) => {
      const late = (): void =>
        reject(new Error(`it gave no answer within ${this.#timeoutMs} ms (the host's limits.timeoutMs)`));
      if (!UNHURRIED.has(name)) deadline = new Deadline(this.#timeoutMs, late);
    });
    try {
      return read(await Promise.race([this.#running.run(hook, call), overdue]));
    } catch (cause) {
      const why = isError(cause) ? cause.message : String(cause);
      throw new PolicyException(`HostSecurityManager.${name} failed, so this is refused: ${why}`, { cause });
    } finally {
      hook.finished = true;
      deadline?.cancel();
    }
  }
}
