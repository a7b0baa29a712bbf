import type { Evidence } from '../policy/evidence/evidence.ts';
import type { PermissionSet } from '../policy/permissions/permission-set.ts';
import { addWithDependencies } from './install/dependencies.ts';
import type { LoadOptions } from './options.ts';
import { type AnyExports, Plugin } from './plugin.ts';
import type { DomainState } from './runtime/domain-state.ts';

/** Plugins that share one sandbox process, and may link to each other. */
export class Domain {
  readonly #state: DomainState;

  /** @internal */
  constructor(state: DomainState) {
    this.#state = state;
  }

  get name(): string {
    return this.#state.name;
  }

  get evidence(): Evidence {
    return this.#state.evidence;
  }

  get grant(): PermissionSet {
    return this.#state.grant;
  }

  async load<T = AnyExports>(source: string | URL, options: LoadOptions = {}): Promise<Plugin<T>> {
    const state = this.#state;
    state.throwIfEnded();
    const slot = await addWithDependencies(state, await state.kernel.resolver.examine(source, options));
    return new Plugin(slot, () => state.remove(slot));
  }

  /** Unloads its plugins, and ends its process. */
  unload(): Promise<void> {
    return this.#state.end();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.unload();
  }
}
