import { Evidence, type EvidenceInit } from '../evidence/evidence.ts';
import { readLocation } from '../evidence/url.ts';
import { socket } from '../permissions/kinds/socket.ts';
import { BUILT_IN_SETS } from '../permissions/permission-literal.ts';
import { PermissionSet, type PermissionSpec } from '../permissions/permission-set.ts';
import { decodeText, type TextOrBytes } from '../text/decode.ts';
import { readJson } from '../text/json.ts';
import { at, compact, invalid, optional, readRecord, unknownChoice } from '../text/literal.ts';
import { drawTree, quoted, type TreeNode } from '../text/printable.ts';
import { looksLikeXml } from '../text/xml.ts';
import { CodeGroup, type CodeGroupInit } from './code-group.ts';
import { exclusiveConflict, matchLevel, type PolicyStatement } from './level-match.ts';
import { readLevelXml, writeLevelXml } from './level-xml.ts';
import {
  checkFormatVersion,
  FORMAT_VERSION,
  type NamedSet,
  type PolicyLevelOptions,
  readNamedSets,
  withHostKinds,
  writeNamedSets,
} from './named-sets.ts';
import { localPath } from './origin.ts';

/** A level as a policy file holds it. */
export interface PolicyLevelInit {
  /** Of the format. A file must state it. */
  readonly version?: number | undefined;
  /** Kinds of permission that an application defines. Where they are not defined, they are kept and grant nothing. */
  readonly hostKinds?: readonly string[] | undefined;
  readonly sets?: Readonly<Record<string, PermissionSpec>> | undefined;
  readonly root: CodeGroupInit | CodeGroup;
}

export interface PlacedGroup {
  readonly group: CodeGroup;
  /** Its place in the tree, such as 1.3.1. */
  readonly label: string;
}

/** A tree of code groups, and the named sets that they grant. Immutable: each change returns a new level. */
export class PolicyLevel {
  readonly root: CodeGroup;
  readonly #sets: ReadonlyMap<string, NamedSet>;

  /** @internal */
  constructor(root: CodeGroup, sets: Iterable<NamedSet>) {
    if (!(root instanceof CodeGroup)) throw new TypeError('Use PolicyLevel.from({ root }), without new.');
    this.root = root;
    this.#sets = new Map(Array.from(sets, (set) => [set.name, set]));
    const check = ({ grant, children }: CodeGroup): void => {
      at('grant', () => this.setFor(grant));
      for (const [index, child] of children.entries()) at('children', () => at(index, () => check(child)));
    };
    at('root', () => check(root));
    Object.freeze(this);
  }

  /** Throws ManifestException for a bad group or set, an unknown name of a set, or a newer format. */
  static from(init: PolicyLevelInit | PolicyLevel, options: PolicyLevelOptions = {}): PolicyLevel {
    if (init instanceof PolicyLevel) return init;
    optional(readRecord(init, 'a policy level'), 'version', checkFormatVersion);
    const given = readRecord(init, 'a policy level', ['version', 'hostKinds', 'sets', 'root']);
    const known = withHostKinds(given, options);
    const root = optional(given, 'root', (group) => CodeGroup.from(group as CodeGroupInit, known));
    return new PolicyLevel(root ?? invalid('A policy level needs a "root" code group.'), readNamedSets(given, known));
  }

  /** Reads a <PolicyLevel>, or a whole security.config. Throws ManifestException with the position of a fault. */
  static fromXml(source: TextOrBytes, options: PolicyLevelOptions = {}): PolicyLevel {
    const { root, sets } = readLevelXml(source, options);
    return new PolicyLevel(root, sets);
  }

  /** Reads a policy file in JSON or XML. Throws ManifestException with the position of a fault. */
  static parse(source: TextOrBytes, options: PolicyLevelOptions = {}): PolicyLevel {
    const text = decodeText(source, options.file);
    if (looksLikeXml(text)) return PolicyLevel.fromXml(text, options);
    return readJson(text, options.file, (value) => {
      at('version', () => checkFormatVersion(readRecord(value, 'a policy level').version));
      return PolicyLevel.from(value as PolicyLevelInit, options);
    });
  }

  /** The level's own sets, without the built-in ones. */
  get sets(): NamedSet[] {
    return [...this.#sets.values()];
  }

  /** The built-in set of this name, or the level's own; undefined if there is neither. */
  namedSet(name: string): PermissionSet | undefined {
    return BUILT_IN_SETS.has(name) ? PermissionSet.from(name) : this.#sets.get(name)?.permissions;
  }

  /** @internal */
  setFor(grant: string | PermissionSet): PermissionSet {
    if (typeof grant !== 'string') return grant;
    return (
      this.namedSet(grant) ?? unknownChoice('permission set', grant, [...this.#sets.keys(), ...BUILT_IN_SETS.keys()])
    );
  }

  /** Every group, parents first. */
  groups(): PlacedGroup[] {
    const all: PlacedGroup[] = [];
    const visit = (group: CodeGroup, label: string): void => {
      all.push({ group, label });
      for (const [index, child] of group.children.entries()) visit(child, `${label}.${index + 1}`);
    };
    visit(this.root, '1');
    return all;
  }

  /** Throws unless exactly one group has this name or label. */
  findGroup(nameOrLabel: string): PlacedGroup {
    const all = this.groups();
    const named = all.filter(({ group }) => group.name === nameOrLabel);
    const [found, another] = named.length > 0 ? named : all.filter(({ label }) => label === nameOrLabel);
    if (found && another) {
      invalid(
        `Several groups are named ${quoted(nameOrLabel)}. Give a label, such as ${found.label} or ${another.label}.`,
      );
    }
    return (
      found ??
      unknownChoice(
        'code group',
        nameOrLabel,
        all.map(({ group, label }) => group.name ?? label),
      )
    );
  }

  /** Puts what `change` returns in the place of a group and its children; undefined removes them. */
  replaceGroup(nameOrLabel: string, change: (group: CodeGroup) => CodeGroup | undefined): PolicyLevel {
    const steps = this.findGroup(nameOrLabel).label.split('.').slice(1);
    const rebuild = (group: CodeGroup, [step, ...rest]: string[]): CodeGroup | undefined => {
      if (step === undefined) return change(group);
      const children = group.children.flatMap((child, index) =>
        index + 1 === Number(step) ? (rebuild(child, rest) ?? []) : child,
      );
      return group.copy({ children });
    };
    return new PolicyLevel(rebuild(this.root, steps) ?? invalid('The root group cannot be removed.'), this.sets);
  }

  /** Adds a last child to `parent`, by default the root. Its names must be new to the level. */
  addGroup(init: CodeGroupInit | CodeGroup, parent = '1'): PolicyLevel {
    const added = CodeGroup.from(init);
    const taken = new Set(this.groups().map(({ group }) => group.name));
    const check = ({ name, children }: CodeGroup): void => {
      if (name !== undefined && taken.has(name)) invalid(`There is already a code group named ${quoted(name)}.`);
      if (/^\d+(\.\d+)*$/.test(name ?? '')) invalid(`The name ${name} would be taken for a label. Put a letter in it.`);
      taken.add(name);
      children.forEach(check);
    };
    check(added);
    return this.replaceGroup(parent, (group) => group.addChild(added));
  }

  /** A level without this group and its children. Throws ManifestException for the root, or as `findGroup` does. */
  removeGroup(nameOrLabel: string): PolicyLevel {
    return this.replaceGroup(nameOrLabel, () => undefined);
  }

  /** Adds a named set, or replaces the one of that name. */
  withSet(name: string, permissions: PermissionSpec): PolicyLevel {
    const [set] = readNamedSets({ sets: { [name]: permissions } }, {}) as [NamedSet];
    return new PolicyLevel(this.root, [...this.sets, Object.freeze({ ...this.#sets.get(name), ...compact(set) })]);
  }

  /** A level without this set. Throws ManifestException if it is built in, unknown, or still granted by a group. */
  withoutSet(name: string): PolicyLevel {
    if (BUILT_IN_SETS.has(name)) invalid(`The set ${name} is built in, and cannot be removed.`);
    this.setFor(name);
    const user = this.groups().find(({ group }) => group.grant === name);
    if (user) invalid(`The set ${quoted(name)} is still granted by the code group ${user.group.name ?? user.label}.`);
    return new PolicyLevel(
      this.root,
      this.sets.filter((set) => set.name !== name),
    );
  }

  /**
   * What this level alone gives, before identity permissions and any request. Throws PolicyException if two exclusive
   * groups match.
   */
  resolve(evidence: Evidence | EvidenceInit): PolicyStatement {
    const facts = Evidence.from(evidence);
    const appBase = facts.applicationDirectory && localPath(readLocation(facts.applicationDirectory));
    const match = matchLevel(this, facts, (set) =>
      appBase ? set.mapPaths((path) => path.replace(/^\$AppDir\$(?=\/|$)/, () => appBase)) : set,
    );
    const conflict = exclusiveConflict(match);
    if (conflict) throw conflict;
    return { permissions: match.permissions, exclusive: match.exclusive, levelFinal: match.levelFinal };
  }

  /** Whether the trees and the named sets are the same. */
  equals(other: PolicyLevel): boolean {
    const hasSame = ({ name, description, owner, permissions }: NamedSet): boolean => {
      const set = other.#sets.get(name);
      return !!set && set.description === description && set.owner === owner && set.permissions.equals(permissions);
    };
    return this.root.equals(other.root) && this.#sets.size === other.#sets.size && this.sets.every(hasSame);
  }

  #allSets(): PermissionSet[] {
    const granted = this.groups().map(({ group }) => this.setFor(group.grant));
    return [...new Set([...this.sets.map((set) => set.permissions), ...granted])];
  }

  #hostKinds(): string[] {
    return [...new Set(this.#allSets().flatMap((set) => set.hostKindNames()))].sort();
  }

  /** The content of a policy file. Throws ManifestException if a condition is a function. */
  toJSON(): PolicyLevelInit {
    const hostKinds = this.#hostKinds();
    return compact({
      version: FORMAT_VERSION,
      hostKinds: hostKinds.length > 0 ? hostKinds : undefined,
      sets: this.#sets.size > 0 ? writeNamedSets(this.sets) : undefined,
      root: this.root.toJSON(),
    });
  }

  /** A whole security.config. */
  toXml(): string {
    const hasSockets = this.#allSets().some((set) => set.permissions.some(({ kind }) => kind === socket));
    return writeLevelXml(this, { hostKinds: this.#hostKinds(), hasSockets });
  }

  /** The groups as a tree, and then the level's own sets. */
  toString(): string {
    const node = (group: CodeGroup, label: string): TreeNode => ({
      text: `${label} ${group}`,
      children: group.children.map((child, index) => node(child, `${label}.${index + 1}`)),
    });
    const sets = this.sets.map(({ name, permissions, owner }) => ({
      text: `${name}: ${permissions}${owner === undefined ? '' : ` [from ${owner}]`}`,
    }));
    return [node(this.root, '1'), ...(sets.length > 0 ? [{ text: 'Sets', children: sets }] : [])]
      .map(drawTree)
      .join('\n');
  }
}
