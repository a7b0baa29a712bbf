import { HostSecurityManager } from 'plugward';

/** What the user has shared, by where the plugin lies. Its name would not do: a plugin chooses that itself. */
const SHARED = new Map([[new URL('partners/todo/', import.meta.url).href, { read: 'work', write: 'work/todo' }]]);

export class NotesSecurityManager extends HostSecurityManager {
  /** @override @type {HostSecurityManager['provideAssemblyEvidence']} */
  provideAssemblyEvidence(_bundle, evidence) {
    const shared = SHARED.get(evidence.url ?? '');
    return shared && { custom: { shared } };
  }

  /**
   * An answer stands in for the policy levels. Without one, they go by the plugin's zone.
   * @override @type {HostSecurityManager['resolvePolicy']}
   */
  resolvePolicy(evidence) {
    const shared = /** @type {{ read: string, write: string } | undefined} */ (evidence.custom?.shared);
    return (
      shared && {
        security: ['Execution'],
        notes: [`read/${shared.read}`, `write/${shared.write}`],
        isolatedStorage: { allowed: 'DomainIsolationByUser', quota: 65_536 },
      }
    );
  }
}
