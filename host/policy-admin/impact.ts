import type { Explanation, PolicyLevels } from '../../policy/levels/resolve.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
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
  readonly installed: { list(): Promise<readonly { readonly name: string }[]> };
  explain(source: string, options: { policy: PolicyLevels }): Promise<Explanation>;
}

/** For every installed plugin, and then for the `others`. Runs no plugin code. */
export async function impactOf(
  change: PolicyChange,
  host: Explainer,
  others: readonly string[] = [],
): Promise<Impact[]> {
  const impacts: Impact[] = [];
  // A bare name would mean a folder of that name, if there is one.
  const installed = new Map((await host.installed.list()).map(({ name }) => [`installed:${name}`, name]));
  for (const source of new Set([...installed.keys(), ...others])) {
    const plugin = installed.get(source) ?? source;
    try {
      const before = await host.explain(source, { policy: change.before ? { [change.level]: change.before } : {} });
      const { grant, identity, error } = await host.explain(source, { policy: { [change.level]: change.after } });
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
