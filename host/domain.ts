import type { Evidence } from '../policy/evidence/evidence.ts';
import type { PermissionSet } from '../policy/permissions/permission-set.ts';
import { addWithDependencies } from './install/dependencies.ts';
import type { SourceServices } from './install/services.ts';
import { examine } from './install/sources.ts';
import type { LoadOptions } from './loading/candidate.ts';
import { readLoadOptions, readSource } from './option-schemas.ts';
import { type AnyExports, Plugin } from './plugin.ts';
import type { DomainState } from './runtime/domain-state.ts';

/** Plugins that share one sandbox process, and may link to each other. */
export class Domain {
  readonly #state: DomainState;
  readonly #sources: SourceServices;

  /** @internal */
  constructor(state: DomainState, sources: SourceServices) {
    this.#state = state;
    this.#sources = sources;
  }

  /** As given to `createDomain`. */
  get name(): string {
    return this.#state.name;
  }

  /** What it was given, as the security manager amended it. */
  get evidence(): Evidence {
    return this.#state.evidence;
  }

  /** The most that its plugins can use without an assert. It follows changes of policy. */
  get grant(): PermissionSet {
    return this.#state.grant;
  }

  /** Like `host.load`, but into this domain. Rejects with ERR_UNLOADED once the domain has ended. */
  async load<T = AnyExports>(source: string | URL, options: LoadOptions = {}): Promise<Plugin<T>> {
    const [state, sources] = [this.#state, this.#sources];
    state.throwIfEnded();
    const candidate = await examine(sources, readSource(source), readLoadOptions('load', options, sources.specs));
    const loaded = await addWithDependencies(sources, state, candidate);
    return new Plugin(loaded, { sources, domain: state, unload: () => state.remove(loaded) });
  }

  /** Unloads its plugins, and ends its process. Calls in flight reject. */
  unload(): Promise<void> {
    return this.#state.end();
  }

  /** The same as `unload`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.unload();
  }
}
