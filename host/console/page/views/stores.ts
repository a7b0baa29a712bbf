import { api } from '../api.ts';
import { confirmLoss } from '../dialog.ts';
import { h } from '../dom.ts';
import type { Answer } from '../types.ts';
import { badge, button, bytes, emptyState } from '../widgets.ts';

type Store = Answer<'GET /api/stores'>[number];

const NEARLY_FULL = 0.9;

function usage({ used, quota }: Store, name: string) {
  if (quota === null) return h('p', bytes(used), h('span.muted', ', with no quota'));
  const isNearlyFull = used >= quota * NEARLY_FULL;
  return [
    h(
      'p',
      `${bytes(used)} of ${bytes(quota)} `,
      isNearlyFull && badge(used >= quota ? 'full' : 'nearly full', 'warning'),
    ),
    h(isNearlyFull ? 'progress.high' : 'progress', {
      value: used,
      max: Math.max(quota, 1),
      'aria-label': `Use by ${name}`,
    }),
  ];
}

function row(store: Store) {
  const { id, plugin, scope, roaming, user, domain, used } = store;
  const name = plugin?.name ?? 'Several plugins';
  const kind = `${roaming ? 'roaming ' : ''}${scope} store`;
  const place = [
    user === null ? 'All users' : `User ${user}`,
    ...(domain !== null && domain !== plugin?.name ? [`domain ${domain}`] : []),
    ...(plugin ? [`known by its ${plugin.evidence} ${plugin.value}`] : []),
  ].join(', ');
  const remove = () =>
    confirmLoss({
      title: `Remove this store of ${name}?`,
      content: [h('p', `The ${kind} holds ${bytes(used)}, which cannot be brought back.`), h('p.muted', place)],
      action: 'Remove',
      run: () => api('POST /api/stores/remove', { id }),
      news: 'The store is removed.',
    });
  return h(
    'li.store',
    h('div', h('p', h('strong', name), ' ', badge(kind)), h('p.muted', place)),
    h('div', usage(store, name)),
    h('div.actions', button('Remove', remove, { look: 'quiet', of: `the ${kind} of ${name}` })),
  );
}

export async function storesView() {
  const stores = await api('GET /api/stores');
  if (stores.length === 0) {
    return emptyState(
      'No stores',
      'A store appears when a plugin first writes to isolated storage. If the application has its own data folder:',
      'plugward console --data-dir FOLDER',
    );
  }
  return [
    h('p.lead', 'What plugins keep in isolated storage, against the quota that held at their last write.'),
    h('ul.card.stores', stores.map(row)),
  ];
}
