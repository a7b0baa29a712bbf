import { outsideContext } from '../common/async-context.ts';
import type { DomainState } from './domain-state.ts';

/** All the domains of one host. */
export class Domains {
  readonly #all = new Set<DomainState>();

  get pluginCount(): number {
    return [...this.#all].reduce((sum, { pluginCount }) => sum + pluginCount, 0);
  }

  add(domain: DomainState): void {
    this.#all.add(domain);
    void domain.whenEnded.then(() => this.#all.delete(domain));
  }

  /** Works out again the grant of everything that is loaded. */
  regrant(): Promise<void> {
    // The hooks are asked about everybody's plugins, and not for whoever made the change.
    return outsideContext(async () => {
      await Promise.all([...this.#all].map((domain) => domain.regrant()));
      // Only now: a demand that passed meanwhile may have walked a frame whose grant was still the old one.
      const assemblies = [...this.#all].flatMap((domain) => domain.assemblies);
      await Promise.all(assemblies.map(({ instance }) => instance?.recheck()));
    });
  }

  async end(): Promise<void> {
    await Promise.all([...this.#all].map((domain) => domain.end()));
  }
}
