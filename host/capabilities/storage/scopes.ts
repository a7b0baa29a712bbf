import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { digest, identityDigest, identityOf } from '../../database/identity.ts';
import type { Caller } from '../../gate/capability.ts';
import type { Databases } from './databases.ts';
import { Store } from './store.ts';

/** Which of its stores a plugin means. Whose they are is never the plugin's to say. */
export const choiceSchema = z
  .strictObject({
    scope: z.enum(['domain', 'assembly', 'application']).default('domain'),
    machine: z.boolean().default(false),
    roaming: z.boolean().default(false),
  })
  .refine(({ machine, roaming }) => !(machine && roaming), 'A machine store cannot roam: choose machine or roaming');

export type StoreChoice = z.output<typeof choiceSchema>;

const SCOPE_NAMES = { domain: 'Domain', assembly: 'Assembly', application: 'Application' } as const;

const demands = new Map<string, PermissionSet>();

export function demandFor({ scope, machine, roaming }: StoreChoice): PermissionSet {
  const allowed = `${SCOPE_NAMES[scope]}IsolationBy${machine ? 'Machine' : roaming ? 'RoamingUser' : 'User'}` as const;
  const demand = demands.get(allowed) ?? PermissionSet.from({ isolatedStorage: { allowed, quota: 0 } });
  demands.set(allowed, demand);
  return demand;
}

export function storeFor(databases: Databases, caller: Caller, choice: StoreChoice): Store {
  const { scope, machine, roaming } = choice;
  const plugin = identityOf(caller.plugin);
  const user = machine ? null : caller.domain.user;
  const domain = scope === 'assembly' ? undefined : caller.domain;
  const id = digest(
    roaming ? 'roaming' : 'local',
    user,
    domain?.identity ?? null,
    scope === 'application' ? null : identityDigest(plugin),
  );
  // A domain is unrestricted unless the host says otherwise, so its quota alone would bound nothing.
  const granted = Math.min(caller.plugin.grant.storageQuota(), domain?.grant.storageQuota() ?? Infinity);
  const refused = caller.plugin.refused.storageQuota();
  const label = { scope, roaming, user, domain: domain?.name ?? null, plugin };
  return new Store(
    roaming ? databases.roaming : databases.local,
    id,
    label,
    refused >= granted ? 0 : granted - refused,
  );
}
