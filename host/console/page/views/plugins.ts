import { api } from '../api.ts';
import { confirmLoss } from '../dialog.ts';
import { h } from '../dom.ts';
import { go } from '../navigation.ts';
import type { Answer } from '../types.ts';
import { badge, button, emptyState, facts, moment, permissionList } from '../widgets.ts';

type Installed = Answer<'GET /api/plugins'>['installed'][number];
type Decision = Answer<'GET /api/plugins'>['decisions'][number];

const BASES = { consent: 'A person who agreed', publisher: 'The list of trusted publishers', host: 'The application' };

const signerOf = ({ publisher, strongName }: Installed | Decision) =>
  publisher?.subject ?? (strongName ? h('code', strongName.publicKey) : 'Nobody');

function installedCard(plugin: Installed) {
  const { name, version, previousVersion, origin, zone, agreed, installedAt } = plugin;
  const evaluate = button('Evaluate', () => go('evaluate', { plugin: { source: `installed:${name}` } }), {
    look: 'quiet',
    of: name,
  });
  return h(
    'article.card',
    h('div.row', h('h3', name, ' ', badge(version)), h('div.actions', evaluate)),
    facts([
      ['From', origin],
      ['Zone', zone],
      ['Signed by', signerOf(plugin)],
      ['Installed', moment(installedAt)],
      ['Before that', previousVersion],
    ]),
    h('h4', 'It asked to'),
    permissionList(agreed, 'Do whatever policy allows'),
  );
}

function decisionCard(decision: Decision) {
  const { id, name, origin, basis, permissions, decidedAt } = decision;
  const revoke = () =>
    confirmLoss({
      title: `Revoke the trust in ${name}?`,
      content: [
        h('p', 'It keeps what policy gives it, and loses the rest of this. If it needs that, it no longer loads.'),
        h('div.inset', permissionList(permissions)),
      ],
      action: 'Revoke',
      run: () => api('POST /api/trust/revoke', { id }),
      news: 'The decision is revoked.',
    });
  return h(
    'article.card',
    h('div.row', h('h3', name), h('div.actions', button('Revoke', revoke, { look: 'quiet', of: name }))),
    facts([
      ['From', origin],
      ['Signed by', signerOf(decision)],
      ['Decided', moment(decidedAt)],
      ['By', BASES[basis]],
    ]),
    h('h4', 'Trusted to'),
    permissionList(permissions),
  );
}

export async function pluginsView() {
  const { installed, decisions } = await api('GET /api/plugins');
  return [
    h('h2', 'Installed'),
    installed.length > 0
      ? h('div.cards', installed.map(installedCard))
      : emptyState(
          'No plugin is installed',
          'Those that an application loads from a path are not listed here. To install a package:',
          'plugward install report.plugin',
        ),
    h('h2', 'Trust decisions'),
    decisions.length > 0
      ? h('div.cards', decisions.map(decisionCard))
      : emptyState('No trust decisions', 'One is kept when somebody agrees to give a plugin more than policy does.'),
  ];
}
