import type { TextOrBytes } from '../text/decode.ts';
import { attribute, parseXml } from '../text/xml.ts';
import { socket } from './kinds/socket.ts';
import { type PermissionOptions, PermissionSet } from './permission-set.ts';
import { requestedSetElement } from './permission-xml.ts';

/** What a plugin asks for. Naming `minimum` or `optional` caps its grant at the two. */
export interface PermissionRequest {
  /** Without all of this, the plugin does not load. */
  readonly minimum?: PermissionSet | undefined;
  readonly optional?: PermissionSet | undefined;
  readonly refuse?: PermissionSet | undefined;
  /** Adds to `optional` the site that the plugin came from, or reading the folder that it lies in. */
  readonly sameSite?: boolean | undefined;
}

/** Reads a ClickOnce manifest or a <PermissionSet> as a minimum request. Its sockets are an optional one. */
export function requestFromXml(source: TextOrBytes, options: PermissionOptions = {}): PermissionRequest {
  const node = requestedSetElement(parseXml(source, options.file));
  const sameSite = attribute(node, 'SameSite')?.trim().toLowerCase() === 'site';
  const set = PermissionSet.fromElement(node, options);
  if (!set.permissions.some(({ kind }) => kind === socket)) return { minimum: set, sameSite };
  // Such a plugin loaded while a SocketPermission granted nothing, and must go on loading without one.
  return { minimum: set.without(socket.name), optional: set.only(socket.name), sameSite };
}
