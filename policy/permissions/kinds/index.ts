import { environment } from './environment.ts';
import { fileDialog } from './file-dialog.ts';
import { fileIO } from './file-io.ts';
import { IDENTITY_KINDS } from './identity.ts';
import { dotnet } from './inert.ts';
import { isolatedStorage } from './isolated-storage.ts';
import type { Kind, PermissionKind } from './kind.ts';
import { registry } from './registry.ts';
import { security } from './security.ts';
import { socket } from './socket.ts';
import { ui } from './ui.ts';
import { web } from './web.ts';

/** The kinds of the set `Everything`. It never grows, for every stored grant of it would grow too. */
export const RESOURCE_KINDS = [security, fileIO, fileDialog, isolatedStorage, ui, registry, environment, web];

export const BUILT_IN_KINDS: ReadonlyMap<string, Kind> = new Map(
  [...RESOURCE_KINDS, socket, ...IDENTITY_KINDS, dotnet].map((kind) => [kind.name, kind]),
);

/** The name `socket`, and its class, were once free, so a host's own kind may have them and then comes first. */
export const RESERVED_KINDS: ReadonlyMap<string, Kind> = new Map(
  [...BUILT_IN_KINDS].filter(([, kind]) => kind !== socket),
);

/** Kinds of one name are one kind, except that a host's `socket` has nothing to do with the built-in one. */
export const identityOf = (kind: Kind): string | Kind => (kind === socket ? kind : kind.name);

/** The latest definition of each name in this process. */
export const definedKinds = new Map<string, Kind>();

/** In the order of precedence. */
export function knownKinds(own: readonly PermissionKind[] = []): Kind[] {
  const kinds = [...RESERVED_KINDS.values(), ...(own as readonly Kind[]), ...definedKinds.values()];
  return kinds.some(({ name }) => name === socket.name) ? kinds : [...kinds, socket];
}

export function findKind(name: string, own?: readonly PermissionKind[]): Kind | undefined {
  return RESERVED_KINDS.get(name) ?? knownKinds(own).find((kind) => kind.name === name);
}
