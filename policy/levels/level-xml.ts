import { flagsAttribute } from '../permissions/kinds/kind.ts';
import { BUILT_IN_SETS } from '../permissions/permission-literal.ts';
import { PermissionSet } from '../permissions/permission-set.ts';
import { refuseMisspeltAttributes, type XmlContext } from '../permissions/permission-xml.ts';
import type { TextOrBytes } from '../text/decode.ts';
import { invalid, unknownChoice } from '../text/literal.ts';
import { quoted } from '../text/printable.ts';
import {
  attribute,
  booleanAttribute,
  childrenNamed,
  classOf,
  element,
  findAll,
  inElement,
  isClass,
  isNamed,
  parseXml,
  requiredAttribute,
  splitList,
  withFullClass,
  writeXml,
  type XmlElement,
} from '../text/xml.ts';
import { CodeGroup, type CodeGroupInit } from './code-group.ts';
import { MembershipCondition } from './membership-condition.ts';
import {
  checkFormatVersion,
  FORMAT_VERSION,
  type NamedSet,
  type PolicyLevelOptions,
  withHostKinds,
} from './named-sets.ts';
import { FILE_ACCESSES, type FileAccess } from './origin.ts';

interface LevelContent {
  readonly root: CodeGroup;
  readonly sets: readonly NamedSet[];
}

const GROUP_CLASSES: Readonly<Record<CodeGroup['type'], string>> = {
  union: 'System.Security.Policy.UnionCodeGroup',
  firstMatch: 'System.Security.Policy.FirstMatchCodeGroup',
  net: 'System.Security.Policy.NetCodeGroup',
  file: 'System.Security.Policy.FileCodeGroup',
};
const GROUP_ATTRIBUTES = ['Name', 'Description', 'Owner', 'PermissionSetName', 'Attributes', 'Access'];
const GROUP_CHILDREN = ['IMembershipCondition', 'PermissionSet', 'CodeGroup', 'connectAccessRules'];
const ACCESS_NAMES = ['Read', 'Write', 'Append', 'PathDiscovery'];
const STATEMENT_FLAGS = ['Exclusive', 'LevelFinal'];

interface Context extends XmlContext {
  readonly sets: ReadonlyMap<string, NamedSet>;
}

function theOnly(parent: XmlElement, name: string, found = childrenNamed(parent, name)): XmlElement {
  const [first, second] = found;
  if (second) inElement(second, () => invalid(`Only one <${name}> is allowed here.`));
  return first ?? inElement(parent, () => invalid(`Expected a <${name}> in ${quoted(parent.name)}.`));
}

/** .NET writes out a NetCodeGroup's rules even where they are the defaults. Narrower ones must not read as those. */
function narrowsSameSite(node: XmlElement): boolean {
  const lists = childrenNamed(node, 'connectAccessRules');
  const origins = lists.flatMap((rules) => rules.children);
  const allows = (from: string, to: string): boolean =>
    origins
      .filter((origin) => attribute(origin, 'scheme') === from)
      .flatMap((origin) => origin.children)
      .some((rule) => attribute(rule, 'scheme') === to && attribute(rule, 'port') === '$origin');
  return lists.length > 0 && !(allows('http', 'http') && allows('http', 'https') && allows('https', 'https'));
}

function expandClasses(node: XmlElement, context: Context): XmlElement {
  const own = attribute(node, 'class') === undefined ? node : withFullClass(node, context.aliases);
  return { ...own, children: node.children.map((child) => expandClasses(child, context)) };
}

function readGrant(node: XmlElement, context: Context): CodeGroupInit['grant'] {
  const name = attribute(node, 'PermissionSetName');
  if (name === undefined) {
    const hasSet = childrenNamed(node, 'PermissionSet').length > 0;
    return hasSet ? PermissionSet.fromElement(theOnly(node, 'PermissionSet'), context) : undefined;
  }
  if (context.sets.has(name) || BUILT_IN_SETS.has(name)) return name;
  return unknownChoice('permission set', name, [...context.sets.keys(), ...BUILT_IN_SETS.keys()]);
}

function readAccess(node: XmlElement): FileAccess[] {
  const names = flagsAttribute(node, 'Access', ACCESS_NAMES, { NoAccess: [], AllAccess: ACCESS_NAMES });
  return FILE_ACCESSES.filter((_, index) => names.includes(ACCESS_NAMES[index] as string));
}

function readGroup(node: XmlElement, context: Context): CodeGroup {
  return inElement(node, () => {
    const className = classOf(withFullClass(node, context.aliases));
    const type = (Object.keys(GROUP_CLASSES) as CodeGroup['type'][]).find((one) =>
      isClass(className, GROUP_CLASSES[one]),
    );
    const name = attribute(node, 'Name') || undefined;
    if (!type || narrowsSameSite(node)) {
      return CodeGroup.from({ name, condition: 'all', dotnet: writeXml(expandClasses(node, context), null) });
    }
    refuseMisspeltAttributes(node, GROUP_ATTRIBUTES);
    const stray = node.children.find((child) => !GROUP_CHILDREN.some((known) => isNamed(child, known)));
    if (stray) inElement(stray, () => unknownChoice('element', stray.name, GROUP_CHILDREN));
    const condition = theOnly(node, 'IMembershipCondition');
    const marks = flagsAttribute(node, 'Attributes', STATEMENT_FLAGS, { Nothing: [], All: STATEMENT_FLAGS });
    return CodeGroup.from({
      name,
      description: attribute(node, 'Description'),
      owner: attribute(node, 'Owner'),
      type,
      condition: inElement(condition, () => MembershipCondition.fromElement(withFullClass(condition, context.aliases))),
      grant: type === 'net' || type === 'file' ? undefined : readGrant(node, context),
      access: type === 'file' ? readAccess(node) : undefined,
      exclusive: marks.includes('Exclusive'),
      levelFinal: marks.includes('LevelFinal'),
      children: childrenNamed(node, 'CodeGroup').map((child) => readGroup(child, context)),
    });
  });
}

function readSets(level: XmlElement, context: XmlContext): Map<string, NamedSet> {
  const sets = new Map<string, NamedSet>();
  for (const node of childrenNamed(level, 'NamedPermissionSets').flatMap((list) => list.children)) {
    inElement(node, () => {
      const name = requiredAttribute(node, 'Name') || invalid('The name of a set cannot be empty.');
      if (sets.has(name)) invalid(`The set ${quoted(name)} is defined twice.`);
      // As in .NET, the built-in definition of a reserved name wins.
      if (BUILT_IN_SETS.has(name)) return;
      const description = attribute(node, 'Description') || undefined;
      const permissions = PermissionSet.fromElement(node, context);
      sets.set(name, Object.freeze({ name, description, owner: attribute(node, 'Owner') || undefined, permissions }));
    });
  }
  return sets;
}

export function readLevelXml(source: TextOrBytes, options: PolicyLevelOptions): LevelContent {
  const document = parseXml(source, options.file);
  const level = theOnly(document, 'PolicyLevel', findAll(document, 'PolicyLevel'));
  return inElement(level, () => {
    checkFormatVersion(Number(attribute(level, 'version') ?? FORMAT_VERSION));
    const { kinds } = withHostKinds({ hostKinds: splitList(attribute(level, 'HostKinds'), ',') }, options);
    const classes = childrenNamed(level, 'SecurityClasses').flatMap((list) => list.children);
    const readAlias = (node: XmlElement) =>
      [requiredAttribute(node, 'Name'), requiredAttribute(node, 'Description')] as const;
    const aliases = new Map(classes.map((node) => inElement(node, () => readAlias(node))));
    // A level without this mark may date from when a SocketPermission granted nothing.
    const context = { kinds, aliases, hasInertSockets: !booleanAttribute(level, 'Sockets') };
    const sets = readSets(level, context);
    return { root: readGroup(theOnly(level, 'CodeGroup'), { ...context, sets }), sets: [...sets.values()] };
  });
}

function writeGroup(group: CodeGroup): XmlElement {
  if (group.dotnet !== undefined) return parseXml(group.dotnet);
  const { type, grant, access } = group;
  const attributes = {
    class: GROUP_CLASSES[type],
    version: '1',
    PermissionSetName: typeof grant === 'string' && type !== 'net' && type !== 'file' ? grant : undefined,
    Attributes:
      [group.exclusive && 'Exclusive', group.levelFinal && 'LevelFinal'].filter(Boolean).join(', ') || undefined,
    Access: access && (access.map((one) => ACCESS_NAMES[FILE_ACCESSES.indexOf(one)]).join(', ') || 'NoAccess'),
    Name: group.name,
    Description: group.description,
    Owner: group.owner,
  };
  const set = typeof grant === 'string' ? [] : [grant.toElement()];
  return element('CodeGroup', attributes, [group.condition.toElement(), ...set, ...group.children.map(writeGroup)]);
}

function writeSet({ name, description, owner, permissions }: NamedSet): XmlElement {
  const node = permissions.toElement();
  const named = { class: 'System.Security.NamedPermissionSet', Name: name, Description: description, Owner: owner };
  return { ...node, attributes: { ...node.attributes, ...named } };
}

export function writeLevelXml(
  level: LevelContent & { groups(): { group: CodeGroup }[] },
  { hostKinds, hasSockets }: { hostKinds: readonly string[]; hasSockets: boolean },
): string {
  const granted = new Set(level.groups().map(({ group }) => group.grant));
  const builtIn = [...BUILT_IN_SETS.keys()].filter((name) => granted.has(name));
  const sets = [...builtIn.map((name) => ({ name, permissions: PermissionSet.from(name) })), ...level.sets];
  const content = element(
    'PolicyLevel',
    {
      version: `${FORMAT_VERSION}`,
      HostKinds: hostKinds.join(', ') || undefined,
      Sockets: hasSockets ? 'true' : undefined,
    },
    [element('NamedPermissionSets', {}, sets.map(writeSet)), writeGroup(level.root)],
  );
  const wrappers = ['configuration', 'mscorlib', 'security', 'policy'];
  return writeXml(wrappers.reduceRight((inner, name) => element(name, {}, [inner]), content));
}
