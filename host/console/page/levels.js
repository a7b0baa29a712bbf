import { api } from './api.js';
import { h } from './dom.js';

/** The policy, the level that the address names, and links to the same section for the other levels. */
export async function loadLevel(section, name) {
  const { levels, builtInSets } = await api('policy');
  // By default only this level grants anything less than everything, so most changes belong here.
  const level = levels.find((one) => one.name === name) ?? levels.find((one) => one.name === 'machine');
  const link = (one) =>
    h(
      'a',
      { href: `#${section}/${one.name}`, 'aria-current': one === level && 'true', 'data-key': `level ${one.name}` },
      one.title,
    );
  const file = h('code', level.file);
  const place = level.isSaved ? ['Kept in ', file] : ['The default. The first change creates ', file];
  const switcher = h(
    'div.levels',
    h('nav.tabs', { 'aria-label': 'Policy levels' }, levels.map(link)),
    level.file && h('p.muted.place', place),
  );
  return { level, builtInSets, switcher };
}
