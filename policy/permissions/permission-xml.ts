import { ManifestException } from '../text/errors.ts';
import { parseJson } from '../text/json.ts';
import { invalid, type Json, unknownChoice } from '../text/literal.ts';
import { jsonLine, quoted } from '../text/printable.ts';
import { closestChoice } from '../text/suggest.ts';
import {
  attribute,
  booleanAttribute,
  type ClassAliases,
  childrenNamed,
  classOf,
  element,
  findAll,
  fitsInXml,
  inElement,
  isClass,
  isNamed,
  parseXml,
  withFullClass,
  writeXml,
  type XmlElement,
} from '../text/xml.ts';
import { knownKinds } from './kinds/index.ts';
import { dotnet } from './kinds/inert.ts';
import type { Kind, PermissionKind } from './kinds/kind.ts';
import { socket } from './kinds/socket.ts';

/** One kind's share of a permission set. */
export interface Permission {
  readonly kind: Kind;
  readonly value: unknown;
}

export interface XmlContext {
  readonly kinds?: readonly PermissionKind[] | undefined;
  readonly aliases?: ClassAliases | undefined;
  /** Keeps every SocketPermission as something of no effect. */
  readonly hasInertSockets?: boolean | undefined;
}

/** .NET passes over attributes that it does not know, and so does this, unless one looks like a slip. */
export function refuseMisspeltAttributes(node: XmlElement, own: readonly string[]): void {
  const known = ['class', 'version', ...own];
  for (const name of Object.keys(node.attributes)) {
    if (name.startsWith('xmlns') || known.some((one) => one.toLowerCase() === name.toLowerCase())) continue;
    if (closestChoice(name, own)) unknownChoice('attribute', name, own);
  }
}

export function jsonAttribute(node: XmlElement, name: string): unknown {
  const text = attribute(node, name);
  try {
    return text === undefined ? undefined : parseJson(text).value;
  } catch (error) {
    return invalid(`In the attribute ${name}: ${(error as ManifestException).reason}`);
  }
}

/** Without this mark, a SocketPermission that is only kept would be read back as a grant. */
function markedInert(node: XmlElement): XmlElement {
  if (!isClass(classOf(node), socket.xml.className)) return node;
  return { ...node, attributes: { ...node.attributes, Inert: 'true' } };
}

function readPermission(written: XmlElement, { kinds, aliases, hasInertSockets }: XmlContext): Permission[] {
  if (!isNamed(written, 'Permission') && !isNamed(written, 'IPermission')) {
    unknownChoice('element', written.name, ['IPermission']);
  }
  const node = withFullClass(written, aliases);
  const className = classOf(node) || invalid('The class of a permission cannot be empty.');
  const kind = knownKinds(kinds).find(({ xml }) => isClass(className, xml.className));
  const permissions: Permission[] = [];
  const keep = (foreign: XmlElement): void => {
    permissions.push({ kind: dotnet, value: dotnet.values.parse(writeXml({ ...foreign, name: 'IPermission' }, null)) });
  };
  const { Inert, ...attributes } = node.attributes;
  if (Inert === 'true' && isClass(className, socket.xml.className)) keep({ ...node, attributes });
  else if (kind && !(kind === socket && hasInertSockets)) {
    refuseMisspeltAttributes(node, ['Unrestricted', 'Value', ...kind.xml.attributes]);
    const literal =
      booleanAttribute(node, 'Unrestricted') || (jsonAttribute(node, 'Value') ?? kind.xml.read(node, keep));
    permissions.push({ kind, value: kind.values.parse(literal) });
  } else keep(node);
  return permissions;
}

/** The permissions of a <PermissionSet>, or `true` if it is unrestricted. */
export function readPermissions(node: XmlElement, context: XmlContext): Permission[] | true {
  return inElement(node, () => {
    refuseMisspeltAttributes(node, ['Unrestricted', 'Name', 'Description', 'ID', 'SameSite', 'Owner']);
    if (booleanAttribute(node, 'Unrestricted')) return true;
    return node.children.flatMap((child) => inElement(child, () => readPermission(child, context)));
  });
}

function readsBackAs(node: XmlElement, { kind, value }: Permission): boolean {
  if (!fitsInXml(Object.values(node.attributes).join(' '))) return false;
  try {
    const read = kind.values.parse(kind.xml.read(node, () => {}));
    return kind.values.isSubsetOf(read, value) && kind.values.isSubsetOf(value, read);
  } catch (error) {
    if (error instanceof ManifestException) return false;
    throw error;
  }
}

export function writePermission(permission: Permission): XmlElement[] {
  const { kind, value } = permission;
  const literal: Json = kind.values.toJSON(value);
  if (kind === dotnet) return (literal as string[]).map((xml) => markedInert(parseXml(xml)));
  const head = { class: kind.xml.className, version: '1' };
  if (literal === true) return [element('IPermission', { ...head, Unrestricted: 'true' })];
  const { attributes, children } = kind.xml.write(literal);
  const node = element('IPermission', { ...head, ...attributes }, children);
  // .NET's attributes cannot hold everything: a path with a semicolon would come back as two.
  return [readsBackAs(node, permission) ? node : element('IPermission', { ...head, Value: jsonLine(literal) })];
}

/** The <PermissionSet> that a document is, or that a ClickOnce manifest requests. */
export function requestedSetElement(root: XmlElement): XmlElement {
  if (isNamed(root, 'PermissionSet')) return root;
  if (isNamed(root, 'IPermission')) return element('PermissionSet', {}, [root]);
  return inElement(root, () => {
    const [minimum, another] = findAll(root, 'applicationRequestMinimum');
    if (!minimum || another) {
      invalid(
        `Expected a <PermissionSet>, or a manifest with one <applicationRequestMinimum>, in ${quoted(root.name)}.`,
      );
    }
    const defaults = childrenNamed(minimum, 'defaultAssemblyRequest');
    const requests = defaults.length > 0 ? defaults : childrenNamed(minimum, 'assemblyRequest');
    const ids = new Set(requests.map((request) => attribute(request, 'permissionSetReference')));
    const sets = childrenNamed(minimum, 'PermissionSet').filter((set) => ids.has(attribute(set, 'ID') ?? ''));
    if (ids.size > 1 || sets.length > 1) {
      inElement(minimum, () => invalid('Several permission sets are requested. Name one in <defaultAssemblyRequest>.'));
    }
    return sets[0] ?? element('PermissionSet');
  });
}
