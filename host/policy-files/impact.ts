import { PlugwardError } from '../../policy/errors.ts';
import type { PermissionSet } from '../../policy/permission-set.ts';
import type { Explanation, PolicyLevels } from '../../policy/resolve.ts';
import type { PolicyChange } from './index.ts';

/** What a change of policy does to one plugin. */
export type Impact =
  | {
      readonly plugin: string;
      readonly gains: PermissionSet;
      /** Unrestricted if it loses FullTrust, and keeps only `grant`. */
      readonly loses: PermissionSet;
      readonly grant: PermissionSet;
      /** Why it could no longer load. */
      readonly error: string | undefined;
    }
  /** The plugin itself cannot be read, so nothing can be said. */
  | { readonly plugin: string; readonly unreadable: string };

interface Explainer {
  explain(source: string, options: { policy: PolicyLevels }): Promise<Explanation>;
}

/** Runs no plugin code. */
export async function impactOf(change: PolicyChange, host: Explainer, sources: readonly string[]): Promise<Impact[]> {
  const impacts: Impact[] = [];
  for (const plugin of sources) {
    try {
      const before = await host.explain(plugin, { policy: change.before ? { [change.level]: change.before } : {} });
      const { grant, identity, error } = await host.explain(plugin, { policy: { [change.level]: change.after } });
      const gains = grant.lacking(before.grant).lacking(identity);
      const loses = before.grant.lacking(grant).lacking(identity);
      impacts.push({ plugin, gains, loses, grant, error: before.error ? undefined : error?.message.split('\n')[0] });
    } catch (error) {
      if (!(error instanceof PlugwardError)) throw error;
      impacts.push({ plugin, unreadable: error.message });
    }
  }
  return impacts;
}
