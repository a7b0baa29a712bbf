import { ApiError, api } from '../api.ts';
import { type Child, fill, h } from '../dom.ts';
import { groupSummary, tree } from '../group-parts.ts';
import type { Visit } from '../navigation.ts';
import type { Answer, ShownSet } from '../types.ts';
import { badge, emptyState, facts, field, input, newId, permissionList, problem, select, ZONES } from '../widgets.ts';

type Explanation = Answer<'POST /api/evaluate'>;

const KINDS_HINT = 'If the application defines that permission, start the console with --kinds and its module.';

const isSome = (set?: ShownSet) => set !== undefined && set.phrases.length > 0;
const part = (title: string, set?: ShownSet) => set && isSome(set) && [h('h4', title), permissionList(set)];

const step = (title: string, { tone = 'neutral', mark }: { tone?: string; mark?: string }, ...content: Child[]) =>
  h(`li.step.${tone}`, h('h3', title, mark && [' ', badge(mark, tone)]), h('div', content));

/** An indented line is a command to run. */
const remedyLine = (line: string) => (line.startsWith('  ') ? h('code.command', line.trim()) : h('p', line));

function evidenceStep({ zone, url, site, hash, strongName, publisher, custom }: Explanation['evidence']) {
  const pairs: [string, Child][] = [
    ['Zone', zone],
    ['URL', url],
    ['Site', site],
    ['Hash', hash && h('code', hash)],
    ['Signed by', strongName ? h('code', strongName.publicKey) : hash && 'Nobody'],
    ['Publisher', publisher?.subject],
    ['Custom', custom && JSON.stringify(custom)],
  ];
  return step('Evidence', {}, facts(pairs));
}

function levelStep({ title, skipped, matched, permissions, removed }: Explanation['levels'][number]) {
  const name = `${title} level`;
  if (skipped) return step(name, { mark: 'skipped' }, h('p.muted', 'A group in a level above is level-final.'));
  const groups = matched ? tree(matched, groupSummary) : h('p.muted', 'No code group matches.');
  if (!isSome(removed)) return step(name, {}, groups);
  const effect = removed.literal.unrestricted
    ? [h('h4', 'Allows only'), permissionList(permissions)]
    : part('Takes away', removed);
  return step(name, { tone: 'accent', mark: 'narrows' }, h('div.columns', groups, h('div', effect)));
}

function requestStep({ minimum, optional, refuse, removed }: Explanation['request']) {
  const title = 'Its request';
  if (!minimum && !optional && !refuse) return step(title, {}, h('p.muted', 'None, so it takes all that is allowed.'));
  const loss = removed?.literal.unrestricted
    ? h('p.muted', 'It gets no more than that.')
    : part('Goes without', removed);
  const asked = [part('Needs', minimum), part('Would like', optional), part('Refuses', refuse)];
  const look = isSome(removed) ? { tone: 'accent', mark: 'narrows' } : {};
  return step(title, look, h('div.columns', h('div', asked), h('div', loss)));
}

function path({ name, evidence, levels, consented, request, grant, ignored, error }: Explanation) {
  const steps = [
    evidenceStep(evidence),
    levels.map(levelStep),
    consented && isSome(consented) && step('Consent', { tone: 'accent', mark: 'adds' }, permissionList(consented)),
    name !== undefined && requestStep(request),
    ignored.length > 0 && step('Left out here', {}, permissionList({ phrases: ignored.map((text) => ({ text })) })),
    error
      ? step('No grant', { tone: 'bad', mark: 'may not run' }, error.split('\n').map(remedyLine))
      : step('Grant', { tone: 'good', mark: 'may run' }, permissionList(grant)),
  ];
  return h('section.card', h('h2', name ?? 'Any plugin with this evidence'), h('ol.path', steps));
}

/** `plugin` is a source, and maybe a zone, to evaluate at once. */
export async function evaluateView({ plugin: subject }: Visit) {
  // The names are only a convenience, but a console that cannot be reached is said so at once.
  const { installed } = await api('GET /api/plugins').catch((error: Error) =>
    error instanceof ApiError && error.status > 401 ? { installed: [] } : Promise.reject(error),
  );
  const names = h(
    'datalist',
    { id: newId() },
    installed.map(({ name }) => h('option', { value: `installed:${name}` })),
  );
  const source = input(subject?.source, { list: names.id, 'data-key': 'source' });
  const zone = select([['', 'Its own'], ...ZONES], subject?.zone);
  const result = h(
    'div',
    emptyState(
      'See what a plugin would be granted, and why',
      'None of its code runs. Leave the plugin out to see what any code in a zone gets.',
    ),
  );

  const verdict = h('p.unseen', { role: 'status' });

  let latest = 0;
  async function evaluate() {
    const turn = ++latest;
    result.ariaBusy = 'true';
    const asked = { source: source.value.trim() || undefined, zone: ZONES.find((one) => one === zone.value) };
    const [content, news] = await api('POST /api/evaluate', asked).then(
      (explanation) => [path(explanation), explanation.error ? 'It may not run.' : 'It may run.'],
      (error: Error) => [[problem(error), error.message.includes('Unknown permission') && h('p.hint', KINDS_HINT)], ''],
    );
    if (turn !== latest) return;
    fill(result, content).ariaBusy = null;
    fill(verdict, news);
  }
  function onsubmit(event: Event) {
    event.preventDefault();
    evaluate();
  }

  if (subject) evaluate();
  return [
    h(
      'form.query',
      { onsubmit },
      field('Plugin: a path, an installed name or the URL of a package', source),
      field('Zone', zone),
      h('button.primary', { type: 'submit' }, 'Evaluate'),
      names,
    ),
    result,
    verdict,
  ];
}
