import { environment } from './environment.ts';
import { fileDialog } from './file-dialog.ts';
import { fileIO } from './file-io.ts';
import { IDENTITY_KINDS } from './identity.ts';
import { dotnet } from './inert.ts';
import { isolatedStorage } from './isolated-storage.ts';
import type { Kind, PermissionKind } from './kind.ts';
import { registry } from './registry.ts';
import { security } from './security.ts';
import { ui } from './ui.ts';
import { web } from './web.ts';

export const RESOURCE_KINDS = [security, fileIO, fileDialog, isolatedStorage, ui, registry, environment, web];

export const BUILT_IN_KINDS: ReadonlyMap<string, Kind> = new Map(
  [...RESOURCE_KINDS, ...IDENTITY_KINDS, dotnet].map((kind) => [kind.name, kind]),
);

/** The latest definition of each name in this process. */
export const definedKinds = new Map<string, Kind>();

/** In the order of precedence. */
export function knownKinds(own: readonly PermissionKind[] = []): Kind[] {
  return [...BUILT_IN_KINDS.values(), ...(own as readonly Kind[]), ...definedKinds.values()];
}

export function findKind(name: string, own?: readonly PermissionKind[]): Kind | undefined {
  return BUILT_IN_KINDS.get(name) ?? knownKinds(own).find((kind) => kind.name === name);
}
