import { readKindName } from '../permissions/define-permission.ts';
import { BUILT_IN_KINDS, findKind } from '../permissions/kinds/index.ts';
import { undefinedKind } from '../permissions/kinds/inert.ts';
import { BUILT_IN_SETS, type PermissionLiteral } from '../permissions/permission-literal.ts';
import { type PermissionOptions, PermissionSet, type PermissionSpec } from '../permissions/permission-set.ts';
import type { ManifestException } from '../text/errors.ts';
import { at, compact, expected, invalid, isRecord, optional, readList, readRecord, readText } from '../text/literal.ts';
import { readDescription } from './code-group.ts';

/** A level names its own sets, so it takes no `namedSets`. */
export type PolicyLevelOptions = Omit<PermissionOptions, 'namedSets'>;

export interface NamedSet {
  readonly name: string;
  readonly description?: string | undefined;
  /** The fragment that added it. */
  readonly owner?: string | undefined;
  readonly permissions: PermissionSet;
}

/** Of policy files and fragments. */
export const FORMAT_VERSION = 1;

const UPDATE_ADVICE = 'Update Plugward.';

export const isNewerFormat = (error: ManifestException): boolean => error.reason.endsWith(UPDATE_ADVICE);

export function checkFormatVersion(version: unknown): void {
  if (typeof version === 'number' && version > FORMAT_VERSION) {
    invalid(`This policy has format version ${version}, and this Plugward reads ${FORMAT_VERSION}. ${UPDATE_ADVICE}`);
  }
  if (version !== FORMAT_VERSION) expected(`"version": ${FORMAT_VERSION}`, version);
}

/** `options`, with a stand-in for each of a document's `hostKinds` that this process does not define. */
export function withHostKinds(document: Record<string, unknown>, options: PermissionOptions): PermissionOptions {
  const declared = optional(document, 'hostKinds', (names) => readList(names, readKindName)) ?? [];
  const isUndefined = (name: string): boolean => findKind(name, options.kinds) === BUILT_IN_KINDS.get(name);
  const standIns = declared.filter(isUndefined).map(undefinedKind);
  const unknownKindAdvice = ' If an application defines it, name it in "hostKinds" or with --host-kind.';
  return { ...options, unknownKindAdvice, kinds: [...(options.kinds ?? []), ...standIns] };
}

function readNamedSet(name: string, spec: unknown, options: PermissionOptions): NamedSet {
  if (BUILT_IN_SETS.has(readText(name, 'the name of a set'))) {
    invalid(`The set ${name} is built in, and cannot be changed. Give yours another name.`);
  }
  const notes = isRecord(spec) ? spec : {};
  const { description: _description, owner: _owner, ...literal } = notes;
  return Object.freeze({
    name,
    description: optional(notes, 'description', readDescription),
    owner: optional(notes, 'owner', (owner) => readText(owner, 'the name of a fragment')),
    permissions: PermissionSet.from(isRecord(spec) ? literal : (spec as PermissionSpec), options),
  });
}

export function readNamedSets(document: Record<string, unknown>, options: PermissionOptions): NamedSet[] {
  const read = (sets: unknown): NamedSet[] =>
    Object.entries(readRecord(sets, 'sets')).map(([name, spec]) => at(name, () => readNamedSet(name, spec, options)));
  return optional(document, 'sets', read) ?? [];
}

export function writeNamedSets(sets: readonly NamedSet[]): Record<string, PermissionLiteral> {
  return Object.fromEntries(
    sets.map(({ name, description, owner, permissions }) => [
      name,
      compact({ description, owner, ...permissions.toJSON() }),
    ]),
  );
}
