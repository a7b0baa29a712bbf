import { basename, resolve } from 'node:path';
import { z } from 'zod';
import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../../policy/text/errors.ts';
import { LimitException } from '../../common/errors.ts';
import { Places, pathDemand } from '../../common/paths/places.ts';
import { type BuiltInCapability, type Caller, operation, type Plan } from '../../gate/capability.ts';
import type { UiProvider } from '../../ui/provider.ts';
import type { DiskNames } from '../files/disk-names.ts';
import { OwnCode } from '../files/own-code.ts';
import { lineOf, listOf, title } from '../shared/arguments.ts';
import { perRun } from '../shared/per-run.ts';
import type { HostServices } from '../shared/services.ts';
import { ask, windowFor } from '../ui/windows.ts';
import { ChosenFile, type Mode } from './chosen-file.ts';

const DEMANDS = {
  open: PermissionSet.from({ fileDialog: ['Open'] }),
  save: PermissionSet.from({ fileDialog: ['Save'] }),
};

const dialogOptions = z.strictObject({
  title,
  // A plugin may suggest a name, never a place.
  suggestedName: lineOf(255)
    .transform((name) => name.slice(name.search(/[^\\/:]*$/)).replace(/^[\s.~'"]+/, ''))
    .default(''),
  extensions: listOf(z.string().regex(/^\.?[\w+-][\w.+-]{0,19}$/, 'expected an extension such as "txt"'), 0, 20)
    .transform((extensions) => extensions.map((extension) => extension.replace(/^\./, '')))
    .default([]),
});

const transfersOf = perRun(() => ({ busy: false }));

/** Each transfer can take limits.valueMb of the host's memory, so a plugin gets one at a time. The guest queues them. */
function transfer(caller: Caller, handle: number, use: (file: ChosenFile) => Promise<unknown>): Plan {
  return {
    demand: null,
    async act() {
      const transfers = transfersOf(caller);
      if (transfers.busy) throw new LimitException('ERR_LIMIT', 'A chosen file is still being read or written.');
      transfers.busy = true;
      try {
        return await use(caller.handles.get(handle, ChosenFile));
      } finally {
        transfers.busy = false;
      }
    },
  };
}

export function fileDialogCapability(
  services: HostServices,
  disk: DiskNames,
  provider?: UiProvider,
): BuiltInCapability {
  const data = new Places(services.protectedPaths);
  const code = new OwnCode(services.appBase);

  function admit(path: string, mode: Mode): void {
    if (data.contain(path)) {
      throw new PlugwardError('EACCES', "The chosen file is among Plugward's own data, which no dialog hands out.");
    }
    if (mode === 'save' && (code.places.contain(path) || code.sharesFile(path))) {
      throw new PlugwardError(
        'EACCES',
        'The chosen file is, or could replace, code that Plugward runs. Choose another.',
      );
    }
  }

  const dialog = (mode: Mode) =>
    operation(z.tuple([dialogOptions]), (caller, { title, ...hints }) => ({
      demand: DEMANDS[mode],
      async act() {
        const window = { ...windowFor(caller, title), mode, ...hints };
        const chosen = await ask(caller, provider, DEMANDS[mode], (ui) => ui.chooseFile(window));
        if (!chosen) return null;
        const file = await ChosenFile.open(disk, caller, {
          chosen: resolve(services.appBase, chosen),
          mode,
          admit: (path) => admit(path, mode),
        });
        const handle = caller.handles.add(file, DEMANDS[mode]);
        const discovery = pathDemand(['pathDiscovery'], file.path, 'path');
        if (!caller.isGranted(discovery)) return { handle, name: basename(chosen) };
        // It passes: this is for the audit.
        caller.demand(discovery);
        return { handle, name: basename(chosen), path: file.path };
      },
    }));
  return {
    waits: true,
    operations: {
      'fileDialog.open': dialog('open'),
      'fileDialog.save': dialog('save'),
      'fileDialog.read': operation(z.tuple([z.number()]), (caller, handle) =>
        transfer(caller, handle, (file) => file.read(caller.limits.valueMb)),
      ),
      'fileDialog.write': operation(z.tuple([z.number(), z.instanceof(Uint8Array)]), (caller, handle, bytes) =>
        transfer(caller, handle, (file) => file.replace(caller, bytes)),
      ),
      'fileDialog.close': operation(z.tuple([z.number()]), (caller, handle) =>
        transfer(caller, handle, () => caller.handles.close(handle)),
      ),
    },
  };
}
