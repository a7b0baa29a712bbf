import { h } from './dom.js';
import { badge } from './widgets.js';

export const titleOf = ({ definition, label }) => definition.name ?? `group ${label}`;

export const withDescendants = (group) => [group, ...group.children.flatMap(withDescendants)];

function grantOf({ definition: { type, grant, access } }) {
  if (type === 'net') return 'connecting to its own site';
  if (type === 'file') return `its own directory (${access.join(', ')})`;
  return h('b', typeof grant === 'string' ? grant : 'permissions of its own');
}

/** A code group without its children: its name, whom it matches and what it gives them. */
export function groupSummary(group) {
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

export function tree(root, row) {
  const list = (groups, parent) =>
    h(
      'ul.tree',
      groups.map((group) => h('li', row(group, parent), group.children.length > 0 && list(group.children, group))),
    );
  return list([root]);
}
