import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../../policy/text/errors.ts';
import { Database } from '../../database/database.ts';
import type { Location } from '../../database/driver.ts';
import { forPlugin } from '../../database/for-plugin.ts';
import { identityDigest, identityOf } from '../../database/identity.ts';
import { type BuiltInCapability, type Caller, operation, type Plan } from '../../gate/capability.ts';
import type { HostServices } from '../shared/services.ts';
import { type RegistryAdmin, registryAdmin } from './admin.ts';
import { keyText, parseKey, parseValueName } from './keys.ts';
import { RegistryKey } from './tree.ts';

export type { RegistryAdmin } from './admin.ts';

const text = z.string();

export function registryCapability(
  services: HostServices,
  location: Location,
): BuiltInCapability & { admin: RegistryAdmin } {
  const database = new Database(location);

  const plan = (
    caller: Caller,
    access: 'read' | 'write' | 'create',
    spelled: string,
    act: (key: RegistryKey, demandCreate: () => void) => Promise<unknown>,
  ): Plan => {
    const key = parseKey(spelled);
    // No operation reaches below its key: one with subkeys cannot be removed.
    const demandOf = (needed: string) => PermissionSet.forPath('registry', [needed], keyText(key), 'path');
    const opened = () =>
      new RegistryKey(database, key, { user: caller.domain.user, owner: identityDigest(identityOf(caller.plugin)) });
    return {
      demand: demandOf(access),
      act: () =>
        forPlugin(() => act(opened(), () => caller.demand(demandOf('create'))), services.logger, PlugwardError),
    };
  };

  return {
    admin: registryAdmin(database, services.user),
    close: () => database.close(),
    operations: {
      'registry.get': operation(z.tuple([text, text]), (caller, spelled, name) =>
        plan(caller, 'read', spelled, (key) => key.get(parseValueName(name))),
      ),
      'registry.list': operation(z.tuple([text]), (caller, spelled) =>
        plan(caller, 'read', spelled, (key) => key.list()),
      ),
      'registry.set': operation(z.tuple([text, text, z.unknown()]), (caller, spelled, name, value) => ({
        ...plan(caller, 'write', spelled, (key, demandCreate) => key.set(parseValueName(name), value, demandCreate)),
        whole: () => PermissionSet.forPath('registry', ['write', 'create'], keyText(parseKey(spelled)), 'path'),
      })),
      'registry.createKey': operation(z.tuple([text]), (caller, spelled) =>
        plan(caller, 'create', spelled, (key) => key.create()),
      ),
      'registry.removeValue': operation(z.tuple([text, text]), (caller, spelled, name) =>
        plan(caller, 'write', spelled, (key) => key.removeValue(parseValueName(name))),
      ),
      'registry.removeKey': operation(z.tuple([text]), (caller, spelled) =>
        plan(caller, 'write', spelled, (key) => key.remove()),
      ),
    },
  };
}
