import { type Child, h } from './dom.ts';
import type { Group } from './types.ts';
import { badge } from './widgets.ts';

export const titleOf = ({ definition, label }: Group) => definition.name ?? `group ${label}`;

export const withDescendants = (group: Group): Group[] => [group, ...group.children.flatMap(withDescendants)];

function grantOf({ definition: { type, grant, access } }: Group) {
  if (type === 'net') return 'connecting to its own site';
  if (type === 'file') return `its own directory (${access?.join(', ')})`;
  return h('b', typeof grant === 'string' ? grant : 'permissions of its own');
}

/** A code group without its children: its name, whom it matches and what it gives them. */
export function groupSummary(group: Group) {
  const { name, description, type, exclusive, levelFinal, owner, dotnet } = group.definition;
  const marks = [
    type === 'firstMatch' && badge('first match'),
    exclusive && badge('exclusive', 'accent'),
    levelFinal && badge('level-final', 'accent'),
    owner && badge(`from ${owner}`),
  ];
  return h(
    'div.summary',
    h('p.name', h('span.label', group.label), h('strong', name ?? '(no name)'), marks),
    h('p.rule', dotnet ? 'A .NET code group that never matches' : [group.condition, ' → ', grantOf(group)]),
    description && h('p.muted', description),
  );
}

export function tree(root: Group, row: (group: Group, parent?: Group) => Child) {
  const list = (groups: Group[], parent?: Group): HTMLElement =>
    h(
      'ul.tree',
      groups.map((group) => h('li', row(group, parent), group.children.length > 0 && list(group.children, group))),
    );
  return list([root]);
}
