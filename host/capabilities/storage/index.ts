import { z } from 'zod';
import { IsolatedStorageException } from '../../common/errors.ts';
import { MEGABYTE } from '../../common/limits.ts';
import { Database } from '../../database/database.ts';
import { forPlugin } from '../../database/for-plugin.ts';
import type { Locations } from '../../database/locations.ts';
import { type BuiltInCapability, type Caller, operation, type Plan } from '../../gate/capability.ts';
import type { HostServices } from '../shared/services.ts';
import { type StoreAdmin, storeAdmin } from './admin.ts';
import { Files } from './files.ts';
import { increaseQuota } from './increase-quota.ts';
import { OpenFile } from './open-file.ts';
import { parsePath, parsePattern, parseSettingName } from './paths.ts';
import { choiceSchema as choice, demandFor, type StoreChoice, storeFor } from './scopes.ts';
import { Settings } from './settings.ts';
import type { Store } from './store.ts';

export type { PluginIdentity } from '../../database/identity.ts';
export type { StoreAdmin, StoreFilter, StoreInfo } from './admin.ts';

const name = z.string();
const count = z.number().int().min(0);
const data = z.union(
  [z.string().transform((text) => Buffer.from(text)), z.instanceof(Uint8Array)],
  'Expected text or a Uint8Array',
);
const mode = z.enum(['CreateNew', 'Create', 'Open', 'OpenOrCreate', 'Truncate', 'Append']);
const origin = z.enum(['start', 'current', 'end']);
const listOptions = z.strictObject({ type: z.enum(['file', 'folder']).optional() });

const readLimit = (caller: Caller): number => caller.limits.valueMb * MEGABYTE;

/** The store or handle comes last, so that an error numbers the other arguments as the plugin wrote them. */
const splitLast = <Args extends unknown[], Last>(all: [...Args, Last]): [Args, Last] => [
  all.slice(0, -1) as Args,
  all.at(-1) as Last,
];

export function storageCapability(
  services: HostServices,
  { local, roaming }: Locations,
): BuiltInCapability & { admin: StoreAdmin } {
  const databases = { local: new Database(local), roaming: new Database(roaming) };

  // An open store or file carries no right with it: every use is demanded, under the chain that it is made in.
  const plan = (caller: Caller, chosen: StoreChoice, act: (store: Store) => unknown): Plan => ({
    demand: demandFor(chosen),
    act: () => forPlugin(() => act(storeFor(databases, caller, chosen)), services.logger, IsolatedStorageException),
  });
  const onStore = <Args extends unknown[]>(
    args: z.ZodType<[...Args, StoreChoice]>,
    act: (on: { caller: Caller; store: Store; files: Files; settings: Settings }, ...args: Args) => unknown,
  ) =>
    operation(args, (caller, ...all) => {
      const [rest, chosen] = splitLast<Args, StoreChoice>(all);
      return plan(caller, chosen, (store) =>
        act({ caller, store, files: new Files(store), settings: new Settings(store) }, ...rest),
      );
    });
  const onFile = <Args extends unknown[]>(
    args: z.ZodType<[...Args, number]>,
    act: (on: { caller: Caller; file: OpenFile; files: Files }, ...args: Args) => unknown,
  ) =>
    operation(args, (caller, ...all) => {
      const [rest, handle] = splitLast<Args, number>(all);
      const file = caller.handles.get(handle, OpenFile);
      return plan(caller, file.choice, (store) => act({ caller, file, files: new Files(store) }, ...rest));
    });

  return {
    admin: storeAdmin(databases),
    async close() {
      await Promise.all([databases.local.close(), databases.roaming.close()]);
    },
    operations: {
      'isolatedStorage.open': onStore(z.tuple([choice]), () => undefined),
      'isolatedStorage.usage': onStore(z.tuple([choice]), ({ store }) => store.usage()),
      'isolatedStorage.clear': onStore(z.tuple([choice]), ({ store }) => store.clear()),
      'isolatedStorage.increaseQuota': onStore(z.tuple([count, choice]), ({ caller, store }, quota) =>
        increaseQuota(services, caller, store, quota),
      ),

      'isolatedStorage.readBytes': onStore(z.tuple([name, choice]), ({ caller, files }, path) =>
        files.read(parsePath(path), { most: readLimit(caller) }),
      ),
      'isolatedStorage.readText': onStore(z.tuple([name, choice]), async ({ caller, files }, path) =>
        Buffer.from((await files.read(parsePath(path), { most: readLimit(caller) })).buffer).toString(),
      ),
      'isolatedStorage.write': onStore(z.tuple([name, data, choice]), ({ files }, path, bytes) =>
        files.replace(parsePath(path), bytes),
      ),
      'isolatedStorage.append': onStore(z.tuple([name, data, choice]), async ({ files }, path, bytes) => {
        await files.write(parsePath(path), bytes, 'end', { create: true });
      }),
      'isolatedStorage.list': onStore(z.tuple([name, listOptions, choice]), ({ files }, pattern, { type }) =>
        files.list(parsePattern(pattern), type),
      ),
      'isolatedStorage.stat': onStore(z.tuple([name, choice]), ({ files }, path) => files.stat(parsePath(path))),
      'isolatedStorage.exists': onStore(z.tuple([name, choice]), ({ files }, path) => files.exists(parsePath(path))),
      'isolatedStorage.mkdir': onStore(z.tuple([name, choice]), ({ files }, path) => files.mkdir(parsePath(path))),
      'isolatedStorage.remove': onStore(z.tuple([name, choice]), ({ files }, path) => files.remove(parsePath(path))),

      'isolatedStorage.getSetting': onStore(z.tuple([name, choice]), ({ settings }, key) =>
        settings.get(parseSettingName(key)),
      ),
      'isolatedStorage.setSetting': onStore(z.tuple([name, z.unknown(), choice]), ({ settings }, key, value) =>
        settings.set(parseSettingName(key), value),
      ),
      'isolatedStorage.removeSetting': onStore(z.tuple([name, choice]), ({ settings }, key) =>
        settings.remove(parseSettingName(key)),
      ),
      'isolatedStorage.listSettings': onStore(z.tuple([choice]), ({ settings }) => settings.list()),

      'isolatedStorage.openFile': operation(z.tuple([name, mode, choice]), (caller, spelled, fileMode, chosen) =>
        plan(caller, chosen, async (store) => {
          const path = parsePath(spelled);
          // The handle first: past the limit on handles, the file must not have been emptied.
          const handle = caller.handles.add(new OpenFile(chosen, path, fileMode));
          try {
            await new Files(store).prepare(path, fileMode);
          } catch (error) {
            await caller.handles.close(handle);
            throw error;
          }
          return handle;
        }),
      ),
      'isolatedStorage.readFile': onFile(z.tuple([count.or(z.undefined()), count]), ({ caller, file, files }, length) =>
        file.read(files, length, readLimit(caller)),
      ),
      'isolatedStorage.writeFile': onFile(z.tuple([data, count]), ({ file, files }, bytes) => file.write(files, bytes)),
      'isolatedStorage.seekFile': onFile(z.tuple([z.number().int(), origin, count]), ({ file, files }, offset, from) =>
        file.seek(files, offset, from),
      ),
      'isolatedStorage.fileSize': onFile(z.tuple([count]), ({ file, files }) => file.size(files)),
      'isolatedStorage.closeFile': operation(z.tuple([count]), (caller, handle) => {
        caller.handles.get(handle, OpenFile);
        return { demand: null, act: () => caller.handles.close(handle) };
      }),
    },
  };
}
