import { h } from '../dom.ts';
import { groupForm } from '../group-form.ts';
import { groupSummary, titleOf, tree, withDescendants } from '../group-parts.ts';
import { loadLevel } from '../levels.ts';
import type { Visit } from '../navigation.ts';
import { changePolicy } from '../policy-change.ts';
import type { Draft, Edit, Group, Level, NamedSet } from '../types.ts';
import { button, caution, permissionList, plural } from '../widgets.ts';

type Context = { level: Level; sets: NamedSet[] };
type NewGroup = Extract<Edit, { action: 'addGroup' }>['group'];

const DRAFT_CAUTION =
  'The plugin chose what to ask for, so check that it should have it. ' +
  'The group has no effect where the application gives the plugin its grant in place of policy.';

function addGroup({ level, sets }: Context, parent: Group, draft?: Draft) {
  const form = groupForm({ sets, hostKinds: draft?.hostKinds ?? level.hostKinds, draft });
  changePolicy({
    level,
    target: { group: parent },
    title: `Add a group under ${titleOf(parent)} (${level.title} level)`,
    form: form.element,
    lead: draft && caution(DRAFT_CAUTION),
    edit: ({ group }) => ({ action: 'addGroup', label: group.label, group: form.read() as NewGroup }),
    action: 'Add the group',
    news: 'The group is added.',
    focusKey: ({ group }) => `Edit ${group.label}.${group.children.length + 1}`,
  });
}

function editGroup({ level, sets }: Context, group: Group) {
  const form = groupForm({ sets, hostKinds: level.hostKinds, group });
  const { owner } = group.definition;
  changePolicy({
    level,
    target: { group },
    title: `Edit ${titleOf(group)} (${level.title} level)`,
    form: form.element,
    lead: owner && h('p', `Applying the fragment "${owner}" again will undo this change.`),
    edit: ({ group: { label } }) => ({ action: 'editGroup', label, group: form.read() }),
    action: 'Save the group',
    news: 'The group is saved.',
  });
}

function moveGroup({ level }: Context, group: Group, by: -1 | 1) {
  const direction = by < 0 ? 'up' : 'down';
  changePolicy({
    level,
    target: { group },
    title: `Move ${titleOf(group)} ${direction}?`,
    lead: h('p', 'Of this group and its neighbours, only the first that matches a plugin counts.'),
    edit: ({ group: { label } }) => ({ action: 'moveGroup', label, by }),
    action: `Move it ${direction}`,
    news: 'The group is moved.',
    focusKey: ({ group: { label } }) => `Edit ${label.replace(/\d+$/, (place) => String(Number(place) + by))}`,
  });
}

function removeGroup({ level }: Context, group: Group, parent?: Group) {
  const inside = withDescendants(group).length - 1;
  changePolicy({
    level,
    target: { group, isWholeTree: true },
    title: `Remove ${titleOf(group)}${inside > 0 ? ` and the ${plural(inside, 'group')} in it` : ''}?`,
    lead: h('div.inset', tree(group, groupSummary)),
    edit: ({ group: { label } }) => ({ action: 'removeGroup', label }),
    action: 'Remove',
    isDangerous: true,
    news: 'The group is removed.',
    focusKey: () => `Edit ${parent?.label}`,
  });
}

function row(context: Context, group: Group, parent?: Group) {
  const act = (text: string, run: () => void, disabled: boolean) =>
    button(text, run, { look: 'quiet', of: titleOf(group), key: `${text} ${group.label}`, disabled });
  const isOrdered = parent?.definition.type === 'firstMatch' && parent.children.length > 1;
  const isForeign = group.definition.dotnet !== undefined;
  return h(
    'div.row',
    h('div', groupSummary(group), group.permissions && permissionList(group.permissions)),
    h(
      'div.actions',
      isOrdered && act('Up', () => moveGroup(context, group, -1), group === parent.children[0]),
      isOrdered && act('Down', () => moveGroup(context, group, 1), group === parent.children.at(-1)),
      act('Add under', () => addGroup(context, group), isForeign),
      act('Edit', () => editGroup(context, group), isForeign),
      act('Remove', () => removeGroup(context, group, parent), !parent),
    ),
  );
}

function unusedName(stem: string, level: Level) {
  const taken = new Set(withDescendants(level.root).map(titleOf));
  let name = stem;
  for (let count = 2; taken.has(name); count++) name = `${stem}_${count}`;
  return name;
}

export async function groupsView({ argument, draft }: Visit) {
  const { level, builtInSets, switcher } = await loadLevel('groups', argument);
  const context = { level, sets: [...level.sets, ...builtInSets] };
  if (draft) addGroup(context, level.root, { ...draft, name: unusedName(draft.name, level) });
  const isOpen = level.root.definition.grant === 'FullTrust' && level.root.children.length === 0;
  return [
    h(
      'p.lead',
      'A level allows a plugin what the groups that match it grant. The plugin gets what all three levels allow.',
    ),
    h(
      'div.heading',
      switcher,
      button('Add a group', () => addGroup(context, level.root), { look: 'primary', key: 'add' }),
    ),
    h(
      'section.card',
      tree(level.root, (group, parent) => row(context, group, parent)),
    ),
    isOpen &&
      h('p.muted', 'This level takes nothing away. To restrict some plugins here, add an exclusive group for them.'),
  ];
}
