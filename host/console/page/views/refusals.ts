import { api } from '../api.ts';
import { fill, h } from '../dom.ts';
import { go } from '../navigation.ts';
import type { Answer } from '../types.ts';
import { badge, button, caution, emptyState, field, input, moment, permissionList, plural } from '../widgets.ts';

type Refusal = Answer<'GET /api/refusals'>['refusals'][number];

function chain({ frames, depth, reason, domain }: Refusal) {
  const here = badge('refused here', 'bad');
  const frame = ({ plugin, export: name, scopes, failed }: Refusal['frames'][number]) =>
    h(
      failed ? 'li.failed' : 'li',
      h('strong', plugin),
      ' ',
      h('code', name),
      ' ',
      scopes.map((scope) => [badge(scope), ' ']),
      failed && here,
    );
  return h(
    'ol.chain',
    frames.map(frame),
    depth > frames.length && h('li.muted', `${plural(depth - frames.length, 'caller')} left out`),
    reason === 'domain' && h('li.failed', 'the domain ', h('strong', domain), ' ', here),
  );
}

function remedies({ reason, advice, demanded, hostKinds, source, failed: { name, zone, hash } }: Refusal) {
  const draft = {
    name: `Allow_${name.replace(/\W+/g, '_').slice(0, 40)}_${hash?.slice(0, 6)}`,
    condition: { hash: hash as string },
    grant: demanded,
    hostKinds,
  };
  // The other advice is for what no group can fix: an identity, the manifest, or the `grant` option.
  const canBeGranted =
    reason === 'grant' && hash && demanded && /^To allow it, grant.*in policy|level withholds it/.test(advice);
  return h(
    'div.buttons',
    canBeGranted && button('Draft a group', () => go('groups/machine', { draft }), { of: `for ${name}` }),
    source && button('Evaluate', () => go('evaluate', { plugin: { source, zone } }), { of: name }),
  );
}

function card(refusal: Refusal, isOpen: boolean) {
  const { plugin, failed, operation, count, time, phrases, problem, advice } = refusal;
  return h(
    'details.card.refusal',
    { open: isOpen },
    h(
      'summary',
      h(
        'span',
        h('strong', failed.name),
        failed.name !== plugin && ` through ${plugin}`,
        ' ',
        h('code', operation),
        ' ',
        count > 1 && badge(plural(count, 'time')),
      ),
      moment(time),
      h('span.wanted', phrases[0]?.text ?? problem),
    ),
    h('p.message', problem),
    phrases.length > 1 && permissionList(refusal),
    h(
      'div.columns',
      h('div', h('h2', 'Callers, innermost first'), chain(refusal)),
      h('div', h('h2', 'How to fix it'), h('p.message', advice), remedies(refusal)),
    ),
  );
}

export async function refusalsView() {
  const { refusals, omissions, hasNewerFormat } = await api('GET /api/refusals');
  const notices = [
    hasNewerFormat && caution('A later version of Plugward keeps a log here too. Update Plugward to see that one.'),
    omissions.map(({ plugin, omitted }) =>
      caution(`${plural(omitted, 'more refusal')} of ${plugin} came too fast to be kept.`),
    ),
  ];
  if (refusals.length === 0) {
    const text =
      'Each refusal appears here, with its callers and how to fix it. If the application has its own data folder:';
    return [notices, emptyState('Nothing has been refused', text, 'plugward console --data-dir FOLDER')];
  }
  const list = h('div.stack');
  const filter = input('', { type: 'search', oninput: () => showMatching() });
  function showMatching() {
    const wanted = filter.value.trim().toLowerCase();
    const matching = refusals.filter(({ plugin, domain, problem }) =>
      `${plugin} ${domain} ${problem}`.toLowerCase().includes(wanted),
    );
    fill(
      list,
      matching.length > 0
        ? matching.map((refusal, index) => card(refusal, index === 0))
        : h('p.muted', 'No refusal matches.'),
    );
  }
  showMatching();
  return [notices, field('Filter by plugin, operation, path or URL', filter), list];
}
