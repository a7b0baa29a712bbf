import { ApiError, api } from './api.ts';
import { openDialog } from './dialog.ts';
import { type Child, h } from './dom.ts';
import { groupSummary, withDescendants } from './group-parts.ts';
import { refresh } from './navigation.ts';
import type { Answer, Edit, Group, Level, NamedSet, ShownSet } from './types.ts';
import { caution, permissionList, problem } from './widgets.ts';

type Review = Answer<'POST /api/policy'>;
type Target = { group?: Group; set?: NamedSet; isWholeTree?: boolean };

interface Change<T extends Target> {
  level: Level;
  target: T;
  title: string;
  form?: Child;
  lead?: Child;
  edit(target: T): Edit;
  action: string;
  news: string;
  isDangerous?: boolean;
  focusKey?(target: T): string;
}

const CONFLICT = 409;

function impactOn(impact: NonNullable<Review['impacts']>[number]): Child {
  const { plugin } = impact;
  const part = (title: string, set: ShownSet) =>
    set.phrases.length > 0 && [h('p', h('strong', plugin), ` ${title}`), permissionList(set)];
  if ('unreadable' in impact) return h('p', h('strong', plugin), ` cannot be read: ${impact.unreadable}`);
  const { error, gains, loses, grant } = impact;
  if (error) return caution(`${plugin} would no longer load: ${error}`);
  const loss = loses.literal.unrestricted ? part('would lose FullTrust, and keep:', grant) : part('would lose:', loses);
  return [part('would gain:', gains), loss].filter(Boolean);
}

function review({ changed, group, permissions, cautions = [], impacts = [] }: Review) {
  if (!changed) return h('p', 'That is how it is already, so there is nothing to save.');
  const effects = impacts.flatMap(impactOn);
  const quiet = impacts.length > 0 ? 'Each keeps the grant that it has.' : 'None is installed.';
  return [
    (group || permissions) && h('div.inset', group && groupSummary(group), permissions && permissionList(permissions)),
    cautions.map(caution),
    h('h3', 'Effect on installed plugins'),
    effects.length > 0 ? effects : h('p.muted', quiet),
    h('small', 'An application that is running takes the change up when it reloads policy.'),
  ];
}

/** What a change is aimed at, in a later state of its level. Undefined if somebody has changed that very thing. */
function aimAgain({ group, set, isWholeTree }: Target, level: Level): Target | undefined {
  const contentOf = (one: Group) =>
    JSON.stringify((isWholeTree ? withDescendants(one) : [one]).map((g) => g.definition));
  if (set) return level.sets.some((one) => JSON.stringify(one) === JSON.stringify(set)) ? { set } : undefined;
  if (!group) return {};
  const [found, another] = withDescendants(level.root).filter((one) => contentOf(one) === contentOf(group));
  return found && !another ? { group: found, isWholeTree } : undefined;
}

/**
 * Takes a change of `level` through its form, if it has one, and a review, to the file. `edit(target)` gives what the
 * server is to do. If the file has changed meanwhile, nothing is saved until the change has been reviewed again.
 */
export function changePolicy<T extends Target>({
  level,
  target,
  title,
  form,
  lead,
  edit,
  action,
  news,
  isDangerous,
  focusKey,
}: Change<T>) {
  const dialog = openDialog();
  let { revision } = level;
  const send = (dryRun: boolean) =>
    api('POST /api/policy', { level: level.name, revision, dryRun, edit: edit(target) });
  const showForm = (): void => dialog.show({ title, content: form, action: 'Review', run: () => attempt(showReview) });

  async function showReview(warning?: string) {
    const result = await send(true);
    const save = () => send(false).then(() => dialog.finish(news, focusKey?.(target)));
    const content = [warning && caution(warning), lead, review(result)];
    const run = result.changed ? () => attempt(save) : undefined;
    dialog.show({ title, content, action, run, isDangerous, back: form ? showForm : undefined });
  }

  async function attempt(work: () => Promise<void>) {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof ApiError) || error.status !== CONFLICT) throw error;
      const latest = (await api('GET /api/policy')).levels.find(({ name }) => name === level.name) as Level;
      const again = aimAgain(target, latest);
      refresh();
      if (!again)
        throw new Error(`${error.message} What you were changing is no longer as it was: cancel, and look again.`);
      [target, revision] = [again as T, latest.revision];
      await showReview(`${error.message} Here is your change on top of theirs.`);
    }
  }

  if (form) return showForm();
  dialog.show({ title, content: h('p.muted', 'Working out what this would change…') });
  attempt(showReview).catch((error: Error) => dialog.show({ title, content: problem(error) }));
}
