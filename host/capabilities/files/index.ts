import type { BuiltInCapability } from '../../gate/capability.ts';
import type { HostServices } from '../shared/services.ts';
import { contentOperations, handleOperations } from './content-operations.ts';
import { DiskNames } from './disk-names.ts';
import { lookupOperations } from './lookup-operations.ts';
import { bestPinning, type Pinning } from './pin.ts';
import { Files } from './shared.ts';
import { treeOperations } from './tree-operations.ts';
import { watchOperations } from './watch-operations.ts';

/** The operations behind `fileIO` and `node:fs`. None of them makes a link. */
export function filesCapability(
  services: HostServices,
  pinning: Pinning = bestPinning(),
  disk = new DiskNames(),
): BuiltInCapability {
  const files = new Files(services, pinning, disk);
  return {
    operations: {
      ...contentOperations(files),
      ...handleOperations(files),
      ...lookupOperations(files),
      ...treeOperations(files),
      ...watchOperations(files, services.protectedPaths),
    },
  };
}
