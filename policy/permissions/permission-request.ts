import type { TextOrBytes } from '../text/decode.ts';
import { attribute, parseXml } from '../text/xml.ts';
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

/** Reads a ClickOnce manifest or a <PermissionSet> as a minimum request. */
export function requestFromXml(source: TextOrBytes, options: PermissionOptions = {}): PermissionRequest {
  const node = requestedSetElement(parseXml(source, options.file));
  const sameSite = attribute(node, 'SameSite')?.trim().toLowerCase() === 'site';
  return { minimum: PermissionSet.fromElement(node, options), sameSite };
}
