import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { applicationRealm } from '../../common/realm.ts';
import { type BuiltInCapability, type Caller, operation } from '../../gate/capability.ts';

/** The system would cut a name short at `=` or a null byte, and so read another variable than the one demanded. */
const nameSchema = z
  .string()
  .regex(/^[^=;\0\s]{1,1024}$/, 'A variable name has 1 to 1,024 characters, and no space, "=", ";" or null byte');

/** Jest gives each test file a copy of its own. */
const variables = (): NodeJS.ProcessEnv => (applicationRealm().process ?? process).env;

function readableNames(caller: Caller): string[] {
  if (caller.plugin.grant.only('environment').isEmpty) return [];
  return Object.keys(variables()).filter(
    (name) => nameSchema.safeParse(name).success && caller.isGranted(PermissionSet.forVariable('read', name)),
  );
}

/** Reads the application's variables. What a plugin writes stays in its isolate, so nothing here changes one. */
export function environmentCapability(): BuiltInCapability {
  return {
    operations: {
      'environment.get': operation(z.tuple([nameSchema]), ({ plugin }, name) => {
        // A placeholder needs no permission, and hides the real variable from a plugin that has one.
        const placeholder = plugin.secrets.placeholderOf(name);
        if (placeholder) return { demand: null, act: () => placeholder };
        return {
          demand: PermissionSet.forVariable('read', name),
          act: () => (Object.hasOwn(variables(), name) ? variables()[name] : undefined),
        };
      }),

      'environment.set': operation(z.tuple([nameSchema]), (_caller, name) => ({
        demand: PermissionSet.forVariable('write', name),
        act: () => undefined,
      })),

      'environment.names': operation(z.tuple([]), (caller) => ({
        demand: null,
        act: () => [...new Set([...readableNames(caller), ...caller.plugin.secrets.names])],
      })),
    },
  };
}
