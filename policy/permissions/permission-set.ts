import { ALONE, PrefixSet } from '../algebra/prefix-set.ts';
import type { TextOrBytes } from '../text/decode.ts';
import { at, expected, isRecord, optional, readBoolean, unknownChoice } from '../text/literal.ts';
import { jsonLine } from '../text/printable.ts';
import { element, parseXml, writeXml, type XmlElement } from '../text/xml.ts';
import type { AccessLists } from './kinds/access-lists.ts';
import { environment, readVariableEntry } from './kinds/environment.ts';
import { fileIO, mapFilePaths, readPathEntry, withoutForeignPaths } from './kinds/file-io.ts';
import { BUILT_IN_KINDS, findKind, identityOf, knownKinds } from './kinds/index.ts';
import { type IsolatedStorageLiteral, NO_QUOTA } from './kinds/isolated-storage.ts';
import type { Kind, PermissionKind } from './kinds/kind.ts';
import { readKeyEntry, registry } from './kinds/registry.ts';
import { socket, socketTo } from './kinds/socket.ts';
import { connectionTo, web } from './kinds/web.ts';
import { BUILT_IN_SETS, type PermissionLiteral } from './permission-literal.ts';
import {
  type Permission,
  readPermissions,
  requestedSetElement,
  writePermission,
  type XmlContext,
} from './permission-xml.ts';

export { literalPathOf } from '../text/literal.ts';
export type { PermissionKind } from './kinds/kind.ts';
export type { PermissionLiteral } from './permission-literal.ts';

/** The name of a permission set, a set, or a literal. */
export type PermissionSpec = string | PermissionSet | PermissionLiteral;

export interface PermissionOptions {
  /** Looked at before the other kinds that this process has defined. */
  readonly kinds?: readonly PermissionKind[] | undefined;
  /** Finds sets beyond the built-in ones. */
  readonly namedSets?: ((name: string) => PermissionSet | undefined) | undefined;
  /** The name of the file, for errors. */
  readonly file?: string | undefined;
  /** @internal */
  readonly unknownKindAdvice?: string;
}

const KIND_ORDER = [...BUILT_IN_KINDS.keys()];
const rankOf = ({ kind }: Permission): number => KIND_ORDER.indexOf(kind.name) >>> 0;
const inKindOrder = (a: Permission, b: Permission): number =>
  rankOf(a) - rankOf(b) || (a.kind.name < b.kind.name ? -1 : 1);

/** Two hosts in a process may each define a kind of the same name, and hold its values differently. */
function valueAs(kind: Kind, permission: Permission): unknown {
  return permission.kind === kind
    ? permission.value
    : kind.values.parse(permission.kind.values.toJSON(permission.value));
}

const NO_ACCESS = {
  fileIO: fileIO.values.union([]),
  registry: registry.values.union([]),
  environment: environment.values.union([]),
};

// Without a member of its own, every set would be deeply equal to every other, and a test that compares two would pass.
const VISIBLE_CONTENT: PropertyDescriptor = {
  enumerable: true,
  get(this: PermissionSet) {
    return this.toJSON();
  },
};

/** An immutable set of permissions. */
export class PermissionSet {
  static readonly empty: PermissionSet = new PermissionSet([]);
  static readonly unrestricted: PermissionSet = new PermissionSet([], true);
  static readonly #builtIn = new Map<string, PermissionSet>();

  /** One for each kind, in the order of kinds; none is empty. So few that a search is quicker than a Map. */
  readonly #permissions: readonly Permission[];
  readonly #unrestricted: boolean;

  private constructor(permissions: readonly Permission[], unrestricted = false) {
    if (!Array.isArray(permissions)) throw new TypeError('Use PermissionSet.from(spec), without new.');
    this.#unrestricted = unrestricted;
    this.#permissions = permissions
      .filter(({ kind, value }) => !kind.values.isEmpty(value))
      .map(({ kind, value }) => ({ kind, value: (kind.role === 'resource' && kind.values.isFull(value)) || value }))
      .sort(inKindOrder);
    Object.freeze(Object.defineProperty(this, 'literal', VISIBLE_CONTENT));
  }

  /**
   * The set that a name or a literal stands for. Throws ManifestException for an unknown name or kind, or a bad value,
   * as does every method that takes a PermissionSpec.
   */
  static from(spec: PermissionSpec, options: PermissionOptions = {}): PermissionSet {
    if (spec instanceof PermissionSet) return spec;
    if (typeof spec === 'string') return PermissionSet.#named(spec, options);
    if (!isRecord(spec)) expected('permissions: an object, or the name of a set', spec);
    const permissions = Object.entries(spec).flatMap(([name, literal]) => {
      if (name === 'unrestricted') return [];
      return at(name, () => {
        const kind =
          findKind(name, options.kinds) ??
          unknownChoice(
            'permission',
            name,
            [...new Set(knownKinds(options.kinds).map((known) => known.name))],
            options.unknownKindAdvice,
          );
        return literal === undefined ? [] : [{ kind, value: kind.values.parse(literal) }];
      });
    });
    return optional(spec, 'unrestricted', readBoolean) ? PermissionSet.unrestricted : new PermissionSet(permissions);
  }

  static #named(name: string, { namedSets }: PermissionOptions): PermissionSet {
    const literal = BUILT_IN_SETS.get(name);
    if (!literal) return namedSets?.(name) ?? unknownChoice('permission set', name, [...BUILT_IN_SETS.keys()]);
    const set = PermissionSet.#builtIn.get(name) ?? PermissionSet.from(literal);
    PermissionSet.#builtIn.set(name, set);
    return set;
  }

  /** Reads a <PermissionSet>, or the default request of a ClickOnce manifest. */
  static fromXml(source: TextOrBytes, options: PermissionOptions = {}): PermissionSet {
    return PermissionSet.fromElement(requestedSetElement(parseXml(source, options.file)), options);
  }

  /** @internal */
  static fromElement(node: XmlElement, context: XmlContext): PermissionSet {
    const permissions = readPermissions(node, context);
    return permissions === true ? PermissionSet.unrestricted : PermissionSet.#unite(permissions);
  }

  /** @internal A demand for one path or key: with `tree`, for all below it too. */
  static forPath(
    kind: 'fileIO' | 'registry',
    accesses: readonly string[],
    canonicalPath: string,
    extent: 'path' | 'tree',
  ): PermissionSet {
    const { key, literal } = kind === 'fileIO' ? readPathEntry(canonicalPath) : readKeyEntry(canonicalPath);
    const list = new PrefixSet([{ key: extent === 'path' ? key + ALONE : key, literal }]);
    const value = { ...(NO_ACCESS[kind] as AccessLists) };
    for (const access of accesses) {
      if (!Object.hasOwn(value, access)) unknownChoice(`${kind} access`, access, Object.keys(value));
      value[access] = list;
    }
    return new PermissionSet([{ kind: kind === 'fileIO' ? fileIO : registry, value }]);
  }

  /** @internal The demand for one environment variable. */
  static forVariable(access: 'read' | 'write', name: string): PermissionSet {
    const value = { ...(NO_ACCESS.environment as AccessLists) };
    value[access] = new PrefixSet([readVariableEntry(name)]);
    return new PermissionSet([{ kind: environment, value }]);
  }

  /** @internal The demand for one request. With `byName`, no wildcard meets it. */
  static forUrl(url: URL | string, { byName = false } = {}): PermissionSet {
    return new PermissionSet([
      { kind: web, value: connectionTo(typeof url === 'string' ? new URL(url) : url, byName) },
    ]);
  }

  /** @internal The demand for one connection to `host:port`. With `byName`, no wildcard host meets it. */
  static forSocket(endpoint: string, { byName = false } = {}): PermissionSet {
    return new PermissionSet([{ kind: socket, value: socketTo(endpoint, byName) }]);
  }

  /** @internal */
  static unionOf(sets: Iterable<PermissionSet>): PermissionSet {
    const permissions: Permission[] = [];
    let last = PermissionSet.empty;
    for (const set of sets) {
      if (set.#unrestricted) return set;
      if (set === last || set.#permissions.length === 0) continue;
      permissions.push(...set.#permissions);
      last = set;
    }
    return permissions.length === last.#permissions.length ? last : PermissionSet.#unite(permissions);
  }

  static #unite(permissions: readonly Permission[]): PermissionSet {
    const byName = new Map<string | Kind, { kind: Kind; values: unknown[] }>();
    for (const permission of permissions) {
      const group = byName.get(identityOf(permission.kind)) ?? { kind: permission.kind, values: [] };
      group.values.push(valueAs(group.kind, permission));
      byName.set(identityOf(group.kind), group);
    }
    return new PermissionSet(
      [...byName.values()].map(({ kind, values }) => ({
        kind,
        value: values.length === 1 ? values[0] : kind.values.union(values),
      })),
    );
  }

  get isEmpty(): boolean {
    return !this.#unrestricted && this.#permissions.length === 0;
  }

  get isUnrestricted(): boolean {
    return this.#unrestricted;
  }

  /** What this set holds of a kind, if anything. */
  #valueOf(kind: Kind): unknown {
    const permission = this.#permissions.find((one) => identityOf(one.kind) === identityOf(kind));
    return this.#unrestricted || (permission && valueAs(kind, permission));
  }

  #combine(other: PermissionSet, operation: 'intersect' | 'lacking'): PermissionSet {
    return this.#map(({ kind, value }) => kind.values[operation](value, other.#valueOf(kind) ?? kind.values.union([])));
  }

  /** Undefined leaves a kind out. */
  #map(change: (permission: Permission) => unknown): PermissionSet {
    const changed = this.#permissions.map((one) => ({ kind: one.kind, value: change(one) }));
    return new PermissionSet(changed.filter(({ value }) => value !== undefined));
  }

  /** A set with all that either holds. */
  union(other: PermissionSpec): PermissionSet {
    return PermissionSet.unionOf([this, PermissionSet.from(other)]);
  }

  /** A set with only what both hold. */
  intersect(other: PermissionSpec): PermissionSet {
    const that = PermissionSet.from(other);
    return this.#unrestricted ? that : that.#unrestricted ? this : this.#combine(that, 'intersect');
  }

  /** The entries of this set that `grant` does not wholly cover. */
  lacking(grant: PermissionSpec): PermissionSet {
    const that = PermissionSet.from(grant);
    return that.#unrestricted ? PermissionSet.empty : this.#unrestricted ? this : this.#combine(that, 'lacking');
  }

  /** Whether `other` covers all of this set. */
  isSubsetOf(other: PermissionSpec): boolean {
    const that = PermissionSet.from(other);
    if (this.#unrestricted || that.#unrestricted) return that.#unrestricted;
    for (const { kind, value } of this.#permissions) {
      const held = that.#valueOf(kind);
      if (held === undefined || !kind.values.isSubsetOf(value, held)) return false;
    }
    return true;
  }

  /** Whether the two have anything in common. */
  overlaps(other: PermissionSpec): boolean {
    const that = PermissionSet.from(other);
    if (this.#unrestricted) return !that.isEmpty;
    for (const { kind, value } of this.#permissions) {
      const held = that.#valueOf(kind);
      if (held !== undefined && kind.values.overlaps(value, held)) return true;
    }
    return false;
  }

  /** Whether each covers the other, however they are spelled. */
  equals(other: PermissionSpec): boolean {
    const that = PermissionSet.from(other);
    return this.isSubsetOf(that) && that.isSubsetOf(this);
  }

  /** The kinds that the set names. An unrestricted set names none. */
  kindNames(): string[] {
    return this.#permissions.map(({ kind }) => kind.name);
  }

  /** @internal */
  get permissions(): Permission[] {
    return [...this.#permissions];
  }

  /** @internal */
  only(kindName: string): PermissionSet {
    if (this.#unrestricted) return PermissionSet.from({ [kindName]: true });
    return this.#map(({ kind, value }) => (kind.name === kindName ? value : undefined));
  }

  /** @internal An unrestricted set stays as it is. */
  without(kindName: string): PermissionSet {
    if (!this.kindNames().includes(kindName)) return this;
    return this.#map(({ kind, value }) => (kind.name === kindName ? undefined : value));
  }

  /** @internal The kinds of one role that the set names. */
  withRole(role: Kind['role']): PermissionSet {
    return this.#map(({ kind, value }) => (kind.role === role ? value : undefined));
  }

  #withFiles(change: (lists: AccessLists) => unknown): PermissionSet {
    const lists = this.#valueOf(fileIO);
    if (lists === undefined || lists === true) return this;
    const changed = change(lists as AccessLists);
    return changed === lists ? this : this.#map(({ kind, value }) => (kind === fileIO ? changed : value));
  }

  /** @internal Without what has no effect here. */
  withoutInert(): PermissionSet {
    const set = this.#withFiles(withoutForeignPaths);
    if (!set.#permissions.some(({ kind }) => kind.role === 'inert')) return set;
    return set.#map(({ kind, value }) => (kind.role === 'inert' ? undefined : value));
  }

  /** @internal The names of its kinds that an application defines. */
  hostKindNames(): string[] {
    return this.#permissions.flatMap(({ kind }) => (kind === BUILT_IN_KINDS.get(kind.name) ? [] : kind.name));
  }

  /** @internal */
  mapPaths(change: (path: string) => string): PermissionSet {
    return this.#withFiles((lists) => mapFilePaths(lists, change));
  }

  /** @internal */
  withAppendFromWrite(): PermissionSet {
    return this.#withFiles((lists) =>
      fileIO.values.union([lists, { ...(NO_ACCESS.fileIO as AccessLists), append: lists.write }]),
    );
  }

  /** @internal */
  storageQuota(): number {
    const literal = this.only('isolatedStorage').toJSON().isolatedStorage as IsolatedStorageLiteral | true | undefined;
    return literal === true || literal?.quota === NO_QUOTA ? Number.POSITIVE_INFINITY : (literal?.quota ?? 0);
  }

  /** A literal that `from` reads back as an equal set. */
  toJSON(): PermissionLiteral {
    if (this.#unrestricted) return { unrestricted: true };
    return Object.fromEntries(this.permissions.map(({ kind, value }) => [kind.name, kind.values.toJSON(value)]));
  }

  /** @internal */
  toElement(): XmlElement {
    const Unrestricted = this.#unrestricted ? 'true' : undefined;
    const attributes = { class: 'System.Security.PermissionSet', version: '1', Unrestricted };
    return element('PermissionSet', attributes, this.permissions.flatMap(writePermission));
  }

  /** A <PermissionSet> element, which `fromXml` reads back. */
  toXml(): string {
    return writeXml(this.toElement());
  }

  /** One printable line. */
  toString(): string {
    return jsonLine(this);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `PermissionSet ${this}`;
  }
}
