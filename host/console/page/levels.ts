import { api } from './api.ts';
import { h } from './dom.ts';
import type { Level } from './types.ts';

/** The policy, the level that the address names, and links to the same section for the other levels. */
export async function loadLevel(section: string, name: string | undefined) {
  const { levels, builtInSets } = await api('GET /api/policy');
  // By default only this level grants anything less than everything, so most changes belong here.
  const level = levels.find((one) => one.name === name) ?? (levels.find((one) => one.name === 'machine') as Level);
  const link = (one: Level) =>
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
