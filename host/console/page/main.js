import { signIn } from './api.js';
import { fill, h } from './dom.js';
import { announce, refresh, takeHandedOver } from './navigation.js';
import { evaluateView } from './views/evaluate.js';
import { groupsView } from './views/groups.js';
import { pluginsView } from './views/plugins.js';
import { refusalsView } from './views/refusals.js';
import { setsView } from './views/sets.js';
import { storesView } from './views/stores.js';
import { button, problem } from './widgets.js';

const SECTIONS = [
  { path: 'groups', title: 'Code groups', view: groupsView },
  { path: 'sets', title: 'Permission sets', view: setsView },
  { path: 'evaluate', title: 'Evaluate a plugin', view: evaluateView, isForm: true },
  { path: 'plugins', title: 'Plugins and trust', view: pluginsView },
  { path: 'stores', title: 'Stores', view: storesView },
  { path: 'refusals', title: 'Refusals', view: refusalsView },
];

const main = document.querySelector('main');
const links = SECTIONS.map(({ path, title }) => h('a', { href: `#${path}` }, title));
let latest = 0;

async function show(focusKey) {
  const turn = ++latest;
  await signIn();
  const [path, argument] = location.hash.slice(1).split('/');
  const section = SECTIONS.find((one) => one.path === path) ?? SECTIONS[0];
  const content = await section.view({ argument, subject: takeHandedOver() }).catch(problem);
  if (turn !== latest) return;

  const key = focusKey ?? document.activeElement?.dataset.key;
  document.title = `${section.title} · Plugward console`;
  for (const [index, link] of links.entries()) link.ariaCurrent = SECTIONS[index] === section ? 'page' : null;
  const again = !section.isForm && button('Refresh', () => refresh('refresh'), { key: 'refresh' });
  fill(main, h('div.heading', h('h1', section.title), again), content);
  if (turn === 1 || document.querySelector('dialog[open]')) return;
  const control = [...main.querySelectorAll('[data-key]:not(:disabled)')].find(({ dataset }) => dataset.key === key);
  (control ?? main).focus({ preventScroll: !control });
}

fill(document.querySelector('nav'), links);
document.querySelector('#skip').addEventListener('click', () => main.focus());
addEventListener('refresh', ({ detail }) => show(detail));
addEventListener('hashchange', () => {
  document.querySelector('dialog')?.close();
  announce('');
  scrollTo(0, 0);
  show();
});
show();
