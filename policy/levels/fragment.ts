import type { TextOrBytes } from '../text/decode.ts';
import { readJson } from '../text/json.ts';
import { at, invalid, optional, readList, readRecord, readText } from '../text/literal.ts';
import { quoted } from '../text/printable.ts';
import { CodeGroup, type CodeGroupInit } from './code-group.ts';
import type { PolicyLevelOptions } from './named-sets.ts';
import { checkFormatVersion, type NamedSet, readNamedSets, withHostKinds } from './named-sets.ts';
import { PolicyLevel } from './policy-level.ts';

/** One application's share of a level. Its groups and sets are marked with its name as their owner. */
export interface Fragment {
  readonly name: string;
  readonly sets: readonly NamedSet[];
  readonly groups: readonly { readonly parent: string | undefined; readonly group: CodeGroup }[];
}

const ownedBy = (owner: string, group: CodeGroup): CodeGroup =>
  group.copy({ owner, children: group.children.map((child) => ownedBy(owner, child)) });

export function parseFragment(source: TextOrBytes, options: PolicyLevelOptions = {}): Fragment {
  return readJson(source, options.file, (value) => {
    at('version', () => checkFormatVersion(readRecord(value, 'a fragment').version));
    const given = readRecord(value, 'a fragment', ['version', 'name', 'hostKinds', 'sets', 'groups']);
    const name = at('name', () => readText(given.name, 'the "name" of the fragment'));
    const known = withHostKinds(given, options);
    function readGroup(item: unknown): Fragment['groups'][number] {
      const placed = readRecord(item, 'a code group');
      const { parent: _, ...init } = placed;
      const group = ownedBy(name, CodeGroup.from(init as unknown as CodeGroupInit, known));
      if (group.name === undefined) invalid('Each group of a fragment needs a "name".');
      return { parent: optional(placed, 'parent', (parent) => readText(parent, 'the name of a group')), group };
    }
    return {
      name,
      sets: readNamedSets(given, known).map((set) => Object.freeze({ ...set, owner: name })),
      groups: optional(given, 'groups', (groups) => readList(groups, readGroup)) ?? [],
    };
  });
}

const titleOf = (group: CodeGroup): string => quoted(group.name ?? group.condition.toString());

/** The groups of `owner` are taken out, and those of the fragment put in: where they were, if they were there. */
function mergeGroups(level: PolicyLevel, { name: owner, groups }: Fragment): CodeGroup {
  const present = level.groups().map(({ group }) => group);
  const names = new Set(present.filter((group) => group.owner !== owner).map((group) => group.name));
  // Others' groups inside the fragment's own stay with the group of that name.
  const guests = new Map<string | undefined, CodeGroup[]>();
  for (const { name, children } of present.filter((group) => group.owner === owner)) {
    const others = children.filter((child) => child.owner !== owner);
    if (others.length > 0) guests.set(name, [...(guests.get(name) ?? []), ...others]);
  }
  const arrivals = new Map<CodeGroup, CodeGroup[]>();
  const parents = new Map<string, CodeGroup>();
  for (const { parent = '1', group } of groups) {
    const target = parents.get(parent) ?? level.findGroup(parent).group;
    parents.set(parent, target);
    if (target.owner === owner) invalid(`Put ${titleOf(group)} among the "children" of ${titleOf(target)}.`);
    if (!arrivals.get(target)?.push(group)) arrivals.set(target, [group]);
  }

  function arrive(group: CodeGroup): CodeGroup {
    const { name } = group;
    if (name === undefined) return group.copy({ children: group.children.map(arrive) });
    if (names.has(name)) invalid(`There is already a code group named ${quoted(name)}, which is not the fragment's.`);
    names.add(name);
    const staying = guests.get(name) ?? [];
    guests.delete(name);
    return group.copy({ children: [...group.children.map(arrive), ...staying.map(merge)] });
  }
  function merge(group: CodeGroup): CodeGroup {
    const incoming = (arrivals.get(group) ?? []).map(arrive);
    let next = 0;
    const children = group.children.flatMap((child) =>
      child.owner === owner ? (incoming[next++] ?? []) : merge(child),
    );
    return group.copy({ children: [...children, ...incoming.slice(next)] });
  }

  const root = merge(level.root);
  const [stranded] = [...guests.values()].flat();
  if (stranded) {
    invalid(
      `The group ${titleOf(stranded)} lies inside a group that ${quoted(owner)} would take away. Remove it first.`,
    );
  }
  return root;
}

/** Replaces what an earlier version of the fragment added, and leaves the rest of the level as it is. */
export function applyFragment(level: PolicyLevel, fragment: Fragment): PolicyLevel {
  const owner = fragment.name;
  const incoming = new Set(fragment.sets.map(({ name }) => name));
  const clash = level.sets.find((set) => set.owner !== owner && incoming.has(set.name));
  if (clash) invalid(`There is already a set named ${quoted(clash.name)}, which is not the fragment's.`);
  const kept = level.sets.filter((set) => set.owner !== owner || incoming.has(set.name));
  const dropped = new Set<unknown>(
    level.sets.flatMap((set) => (set.owner !== owner || incoming.has(set.name) ? [] : set.name)),
  );
  const user = level.groups().find(({ group }) => group.owner !== owner && dropped.has(group.grant))?.group;
  if (user) invalid(`The group ${titleOf(user)} grants a set that ${quoted(owner)} would take away. Remove it first.`);
  return new PolicyLevel(mergeGroups(level, fragment), [...kept, ...fragment.sets]);
}

export function revertFragment(level: PolicyLevel, name: string): PolicyLevel {
  return applyFragment(level, { name, sets: [], groups: [] });
}
