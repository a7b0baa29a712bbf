import { signIn } from './api.ts';
import { type Child, fill, h } from './dom.ts';
import { announce, refresh, takeHandedOver, type Visit } from './navigation.ts';
import { evaluateView } from './views/evaluate.ts';
import { groupsView } from './views/groups.ts';
import { pluginsView } from './views/plugins.ts';
import { refusalsView } from './views/refusals.ts';
import { setsView } from './views/sets.ts';
import { storesView } from './views/stores.ts';
import { button, problem } from './widgets.ts';

type Section = { path: string; title: string; view(visit: Visit): Promise<Child>; isForm?: boolean };

const SECTIONS: [Section, ...Section[]] = [
  { path: 'groups', title: 'Code groups', view: groupsView },
  { path: 'sets', title: 'Permission sets', view: setsView },
  { path: 'evaluate', title: 'Evaluate a plugin', view: evaluateView, isForm: true },
  { path: 'plugins', title: 'Plugins and trust', view: pluginsView },
  { path: 'stores', title: 'Stores', view: storesView },
  { path: 'refusals', title: 'Refusals', view: refusalsView },
];

const main = document.querySelector('main') as HTMLElement;
const links = SECTIONS.map(({ path, title }) => h('a', { href: `#${path}` }, title));
let latest = 0;

async function show(focusKey?: string) {
  const turn = ++latest;
  await signIn();
  const [path, argument] = location.hash.slice(1).split('/');
  const section = SECTIONS.find((one) => one.path === path) ?? SECTIONS[0];
  const content = await section.view({ argument, ...takeHandedOver() }).catch(problem);
  if (turn !== latest) return;

  const key = focusKey ?? (document.activeElement as HTMLElement | null)?.dataset.key;
  document.title = `${section.title} · Plugward console`;
  for (const [index, link] of links.entries()) link.ariaCurrent = SECTIONS[index] === section ? 'page' : null;
  const again = !section.isForm && button('Refresh', () => refresh('refresh'), { key: 'refresh' });
  fill(main, h('div.heading', h('h1', section.title), again), content);
  if (turn === 1 || document.querySelector('dialog[open]')) return;
  const control = [...main.querySelectorAll<HTMLElement>('[data-key]:not(:disabled)')].find(
    ({ dataset }) => dataset.key === key,
  );
  (control ?? main).focus({ preventScroll: !control });
}

fill(document.querySelector('nav') as HTMLElement, links);
document.querySelector('#skip')?.addEventListener('click', () => main.focus());
addEventListener('refresh', (event) => show((event as CustomEvent<string | undefined>).detail));
addEventListener('hashchange', () => {
  document.querySelector('dialog')?.close();
  announce('');
  scrollTo(0, 0);
  show();
});
show();
