import { Evidence, type EvidenceInit } from '../evidence/evidence.ts';
import { readForeignXml } from '../permissions/kinds/inert.ts';
import { type PermissionOptions, PermissionSet, type PermissionSpec } from '../permissions/permission-set.ts';
import {
  at,
  compact,
  invalid,
  optional,
  readBoolean,
  readChoice,
  readList,
  readRecord,
  readText,
} from '../text/literal.ts';
import { quoted } from '../text/printable.ts';
import { type ConditionLiteral, MembershipCondition } from './membership-condition.ts';
import { FILE_ACCESSES, type FileAccess, SAME_DIRECTORY_ACCESS } from './origin.ts';

const TYPES = ['union', 'firstMatch', 'net', 'file'] as const;
const KEYS = 'name description owner type condition grant access exclusive levelFinal dotnet children'.split(' ');

/** Deep enough for any policy, and shallow enough that every tree can be saved and read again. */
const MAX_HEIGHT = 64;

export interface CodeGroupInit {
  readonly name?: string | undefined;
  readonly description?: string | undefined;
  /** The fragment that added it. */
  readonly owner?: string | undefined;
  /**
   * `union` (the default) adds every child that matches, and `firstMatch` only the first. `net` grants connecting to
   * the plugin's own site, and `file` grants `access` to its own directory.
   */
  readonly type?: (typeof TYPES)[number] | undefined;
  readonly condition: ConditionLiteral | MembershipCondition;
  /** A name is looked up in the level that holds the group. */
  readonly grant?: PermissionSpec | undefined;
  readonly access?: readonly FileAccess[] | undefined;
  /** When the group matches, the level gives only what the group and its children give. */
  readonly exclusive?: boolean | undefined;
  /** When the group matches, lower levels are skipped, except the AppDomain level. */
  readonly levelFinal?: boolean | undefined;
  /** A group of a .NET class that Plugward lacks, as XML. It never matches. */
  readonly dotnet?: string | undefined;
  readonly children?: readonly (CodeGroupInit | CodeGroup)[] | undefined;
}

/** A node of a policy tree. Immutable: each change returns a new group. */
export class CodeGroup {
  readonly name: string | undefined;
  readonly description: string | undefined;
  readonly owner: string | undefined;
  readonly type: (typeof TYPES)[number];
  readonly condition: MembershipCondition;
  /** A set, or the name of one. */
  readonly grant: string | PermissionSet;
  readonly access: readonly FileAccess[] | undefined;
  readonly exclusive: boolean;
  readonly levelFinal: boolean;
  readonly dotnet: string | undefined;
  readonly children: readonly CodeGroup[];
  readonly #height: number;

  private constructor(init: CodeGroupInit, options: PermissionOptions) {
    const given = readRecord(init, 'a code group', KEYS);
    this.name = optional(given, 'name', (name) => readText(name, 'a name'));
    this.description = optional(given, 'description', readDescription);
    this.owner = optional(given, 'owner', (owner) => readText(owner, 'the name of a fragment'));
    this.type = optional(given, 'type', (type) => readChoice(type, 'type of code group', TYPES)) ?? 'union';
    this.condition =
      optional(given, 'condition', (spec) => MembershipCondition.from(spec as ConditionLiteral)) ??
      invalid('A code group needs a "condition", such as "all" or { "zone": "Internet" }.');
    this.grant =
      optional(given, 'grant', (spec) =>
        typeof spec === 'string' ? spec : PermissionSet.from(spec as PermissionSpec, options),
      ) ?? 'Nothing';
    if ((this.type === 'net' || this.type === 'file') && this.grant !== 'Nothing') {
      at('grant', () => invalid(`A group of type ${this.type} works out its own grant.`));
    }
    if (this.type !== 'file') optional(given, 'access', () => invalid('Only a group of type file has "access".'));
    this.access = this.type === 'file' ? (optional(given, 'access', readAccess) ?? SAME_DIRECTORY_ACCESS) : undefined;
    this.exclusive = optional(given, 'exclusive', readBoolean) ?? false;
    this.levelFinal = optional(given, 'levelFinal', readBoolean) ?? false;
    this.dotnet = optional(given, 'dotnet', (xml) => readForeignXml(xml, 'CodeGroup'));
    const readChild = (child: unknown): CodeGroup => CodeGroup.from(child as CodeGroupInit, options);
    this.children = Object.freeze(optional(given, 'children', (list) => readList(list, readChild)) ?? []);
    if (this.dotnet !== undefined && this.children.length > 0) {
      invalid('A group of a .NET class that Plugward lacks never matches, so it cannot be given children.');
    }
    this.#height = 1 + this.children.reduce((highest, child) => Math.max(highest, child.#height), 0);
    if (this.#height > MAX_HEIGHT) invalid(`Code groups may nest at most ${MAX_HEIGHT} deep.`);
    Object.freeze(this);
  }

  /** Builds a group and its children. Throws ManifestException, naming the part that is wrong. */
  static from(init: CodeGroupInit | CodeGroup, options: PermissionOptions = {}): CodeGroup {
    return init instanceof CodeGroup ? init : new CodeGroup(init, options);
  }

  /** A copy, with any of its parts replaced. */
  copy(changes: Partial<CodeGroupInit> = {}, options: PermissionOptions = {}): CodeGroup {
    return CodeGroup.from({ ...this, access: changes.type ? undefined : this.access, ...changes }, options);
  }

  /** A copy with `child` as its last child. */
  addChild(child: CodeGroupInit | CodeGroup): CodeGroup {
    return this.copy({ children: [...this.children, child] });
  }

  /** A copy without the first child that has this name, or equals this group. Throws ManifestException if none does. */
  removeChild(child: string | CodeGroup): CodeGroup {
    const index = this.children.findIndex((one) =>
      typeof child === 'string' ? one.name === child : one.equals(child),
    );
    if (index < 0) invalid(`The group has no such child${typeof child === 'string' ? ` as ${quoted(child)}` : ''}.`);
    return this.copy({ children: this.children.toSpliced(index, 1) });
  }

  /** Compares the children too, in order. */
  equals(other: CodeGroup): boolean {
    if (this === other) return true;
    const plain = ['name', 'description', 'owner', 'type', 'exclusive', 'levelFinal', 'dotnet'] as const;
    const [mine, theirs] = [this.grant, other.grant];
    return (
      plain.every((key) => this[key] === other[key]) &&
      String(this.access) === String(other.access) &&
      this.condition.equals(other.condition) &&
      (typeof mine === 'string' || typeof theirs === 'string' ? mine === theirs : mine.equals(theirs)) &&
      this.children.length === other.children.length &&
      this.children.every((child, index) => child.equals(other.children[index] as CodeGroup))
    );
  }

  /** @internal */
  admits(evidence: Evidence): boolean {
    return this.dotnet === undefined && this.condition.matches(evidence);
  }

  /** @internal The positions of the children that count for a member of this group. */
  matchingChildren(evidence: Evidence): number[] {
    const positions: number[] = [];
    for (const [index, child] of this.children.entries()) {
      if (!child.admits(evidence)) continue;
      positions.push(index);
      if (this.type === 'firstMatch') break;
    }
    return positions;
  }

  /** A copy that keeps only the groups that count for this evidence, or undefined if this one does not match. */
  resolveMatchingCodeGroups(evidence: Evidence | EvidenceInit): CodeGroup | undefined {
    const facts = Evidence.from(evidence);
    const pruned = (group: CodeGroup): CodeGroup =>
      group.copy({
        children: group.matchingChildren(facts).map((index) => pruned(group.children[index] as CodeGroup)),
      });
    return this.admits(facts) ? pruned(this) : undefined;
  }

  /** The tree as a policy file holds it. Throws ManifestException if a condition in it is a function. */
  toJSON(): CodeGroupInit {
    const { name, description, owner, type, grant, access, dotnet, children } = this;
    return compact({
      name,
      description,
      owner,
      type: type === 'union' ? undefined : type,
      condition: this.condition.toJSON(),
      grant: type === 'net' || type === 'file' ? undefined : typeof grant === 'string' ? grant : grant.toJSON(),
      access,
      exclusive: this.exclusive || undefined,
      levelFinal: this.levelFinal || undefined,
      dotnet,
      children: children.length > 0 ? children.map((child) => child.toJSON()) : undefined,
    });
  }

  /** One line, without the children. */
  toString(): string {
    const name = this.name === undefined ? '' : `${this.name}: `;
    if (this.dotnet !== undefined) return `${name}a .NET code group that never matches`;
    const grant = { net: 'its own site', file: `its own directory (${this.access?.join(', ')})` }[this.type as string];
    const marks = [
      this.type === 'firstMatch' && 'first match',
      this.exclusive && 'exclusive',
      this.levelFinal && 'level-final',
      this.owner && `from ${this.owner}`,
    ].filter(Boolean);
    return `${name}${this.condition} → ${grant ?? this.grant}${marks.length > 0 ? ` [${marks.join(', ')}]` : ''}`;
  }
}

export const readDescription = (text: unknown): string | undefined =>
  text === '' ? undefined : readText(text, 'a description');

function readAccess(list: unknown): readonly FileAccess[] {
  const given = readList(list, (access) => readChoice(access, 'file access', FILE_ACCESSES));
  return Object.freeze(FILE_ACCESSES.filter((access) => given.includes(access)));
}
