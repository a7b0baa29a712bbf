import { h } from '../dom.ts';
import { titleOf, withDescendants } from '../group-parts.ts';
import { loadLevel } from '../levels.ts';
import type { Visit } from '../navigation.ts';
import { permissionEditor } from '../permission-editor.ts';
import { changePolicy } from '../policy-change.ts';
import type { Level, NamedSet } from '../types.ts';
import { badge, button, emptyState, field, input, permissionList } from '../widgets.ts';

type Actions = Record<string, (level: Level, set: NamedSet) => void>;

function addSet(level: Level, model?: NamedSet) {
  const name = input(model && `${model.name}_Copy`, { required: true });
  const editor = permissionEditor(model?.literal, level.hostKinds);
  changePolicy({
    level,
    target: {},
    title: `Add a permission set (${level.title} level)`,
    form: [field('Name', name), editor.element],
    edit: () => ({ action: 'addSet', name: name.value.trim(), permissions: editor.read() }),
    action: 'Add the set',
    news: 'The set is added. A code group of this level can now grant it.',
  });
}

function editSet(level: Level, set: NamedSet) {
  const editor = permissionEditor(set.literal, level.hostKinds);
  changePolicy({
    level,
    target: { set },
    title: `Edit ${set.name} (${level.title} level)`,
    form: editor.element,
    edit: () => ({ action: 'editSet', name: set.name, permissions: editor.read() }),
    action: 'Save the set',
    news: 'The set is saved.',
  });
}

function removeSet(level: Level, set: NamedSet) {
  changePolicy({
    level,
    target: { set },
    title: `Remove ${set.name}?`,
    edit: () => ({ action: 'removeSet', name: set.name }),
    action: 'Remove',
    isDangerous: true,
    news: 'The set is removed.',
    focusKey: () => 'add',
  });
}

function card(level: Level, set: NamedSet, actions: Actions) {
  const users = withDescendants(level.root).filter(({ definition }) => definition.grant === set.name);
  const buttons = Object.entries(actions).map(([text, act]) =>
    button(text, () => act(level, set), { look: 'quiet', of: set.name, key: `${text} ${set.name}` }),
  );
  return h(
    'article.card',
    h('div.row', h('h3', set.name, set.owner && [' ', badge(`from ${set.owner}`)]), h('div.actions', buttons)),
    set.description && h('p', set.description),
    permissionList(set, 'Nothing, not even running'),
    users.length > 0 && h('p.muted', `Granted by ${users.map(titleOf).join(', ')}`),
  );
}

export async function setsView({ argument }: Visit) {
  const { level, builtInSets, switcher } = await loadLevel('sets', argument);
  const cards = (sets: NamedSet[], actions: Actions) =>
    h(
      'div.cards',
      sets.map((set) => card(level, set, actions)),
    );
  return [
    h('p.lead', 'A set gives a name to permissions, so that several code groups of its level can grant the same.'),
    switcher,
    h(
      'div.heading',
      h('h2', `Sets of the ${level.title} level`),
      button('Add a set', () => addSet(level), { look: 'primary', key: 'add' }),
    ),
    level.sets.length > 0
      ? cards(level.sets, { Copy: addSet, Edit: editSet, Remove: removeSet })
      : emptyState('No sets of its own yet', 'Add one, or copy a built-in set and change the copy.'),
    h('h2', 'Built in'),
    cards(builtInSets, { Copy: addSet }),
  ];
}
