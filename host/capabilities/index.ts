import type { Locations } from '../database/locations.ts';
import type { BuiltInCapability } from '../gate/capability.ts';
import type { UiProvider } from '../ui/index.ts';
import { environmentCapability } from './environment/index.ts';
import { fileDialogCapability } from './file-dialog/index.ts';
import { DiskNames } from './files/disk-names.ts';
import { filesCapability } from './files/index.ts';
import { bestPinning } from './files/pin.ts';
import { type RegistryAdmin, registryCapability } from './registry/index.ts';
import type { HostServices } from './shared/services.ts';
import { socketCapability } from './socket/index.ts';
import { type StoreAdmin, storageCapability } from './storage/index.ts';
import { uiCapability } from './ui/index.ts';
import { type WebOptions, webCapability } from './web/index.ts';

interface BuiltInOptions {
  readonly ui?: UiProvider | undefined;
  readonly web?: WebOptions | undefined;
}

export interface BuiltIns {
  readonly all: readonly BuiltInCapability[];
  readonly stores: StoreAdmin;
  readonly registry: RegistryAdmin;
}

export function createBuiltIns(services: HostServices, locations: Locations, { ui, web }: BuiltInOptions): BuiltIns {
  const storage = storageCapability(services, locations);
  const registry = registryCapability(services, locations.registry);
  const disk = new DiskNames();
  const all = [
    filesCapability(services, bestPinning(), disk),
    environmentCapability(),
    storage,
    registry,
    uiCapability(services, ui),
    fileDialogCapability(services, disk, ui),
    socketCapability(web),
    webCapability(services, web),
  ];
  return { all, stores: storage.admin, registry: registry.admin };
}
