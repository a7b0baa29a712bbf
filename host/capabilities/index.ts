import type { Capability, HostServices } from '../gate/capability.ts';
import type { HostOptions } from '../options.ts';
import { environmentCapability } from './environment/index.ts';
import { fileDialogCapability } from './file-dialog/index.ts';
import { filesCapability } from './files/index.ts';
import { type RegistryAdmin, registryCapability } from './registry/index.ts';
import { type StoreAdmin, storageCapability } from './storage/index.ts';
import { uiCapability } from './ui/index.ts';
import { webCapability } from './web/index.ts';

export interface BuiltIns {
  readonly all: readonly Capability[];
  readonly stores: StoreAdmin;
  readonly registry: RegistryAdmin;
}

export function createBuiltIns(services: HostServices, { roaming, ui, web }: HostOptions): BuiltIns {
  const storage = storageCapability(services, { roaming });
  const registry = registryCapability(services);
  const all = [
    filesCapability(services),
    environmentCapability(),
    storage,
    registry,
    uiCapability(services, ui),
    fileDialogCapability(services, ui),
    webCapability(services, web),
  ];
  return { all, stores: storage.admin, registry: registry.admin };
}
