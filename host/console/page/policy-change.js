import { api } from './api.js';
import { openDialog } from './dialog.js';
import { h } from './dom.js';
import { groupSummary, withDescendants } from './group-parts.js';
import { refresh } from './navigation.js';
import { caution, permissionList, problem } from './widgets.js';

const CONFLICT = 409;

function impactOn({ plugin, unreadable, error, gains, loses, grant }) {
  const part = (title, set) =>
    set.phrases.length > 0 && [h('p', h('strong', plugin), ` ${title}`), permissionList(set)];
  if (unreadable) return h('p', h('strong', plugin), ` cannot be read: ${unreadable}`);
  if (error) return caution(`${plugin} would no longer load: ${error}`);
  const loss = loses.literal.unrestricted ? part('would lose FullTrust, and keep:', grant) : part('would lose:', loses);
  return [part('would gain:', gains), loss].filter(Boolean);
}

function review({ changed, group, permissions, cautions, impacts }) {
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
function aimAgain({ group, set, isWholeTree }, level) {
  const contentOf = (one) => JSON.stringify((isWholeTree ? withDescendants(one) : [one]).map((g) => g.definition));
  if (set) return level.sets.some((one) => JSON.stringify(one) === JSON.stringify(set)) ? { set } : undefined;
  if (!group) return {};
  const [found, another] = withDescendants(level.root).filter((one) => contentOf(one) === contentOf(group));
  return found && !another ? { group: found, isWholeTree } : undefined;
}

/**
 * Takes a change of `level` through its form, if it has one, and a review, to the file. `edit(target)` gives what the
 * server is to do. If the file has changed meanwhile, nothing is saved until the change has been reviewed again.
 */
export function changePolicy({ level, target = {}, title, form, lead, edit, action, news, isDangerous, focusKey }) {
  const dialog = openDialog();
  let { revision } = level;
  const send = (dryRun) => api('policy', { level: level.name, revision, dryRun, edit: edit(target) });
  const showForm = () => dialog.show({ title, content: form, action: 'Review', run: () => attempt(showReview) });

  async function showReview(warning) {
    const result = await send(true);
    const save = () => send(false).then(() => dialog.finish(news, focusKey?.(target)));
    const content = [warning && caution(warning), lead, review(result)];
    const run = result.changed && (() => attempt(save));
    dialog.show({ title, content, action, run, isDangerous, back: form && showForm });
  }

  async function attempt(work) {
    try {
      await work();
    } catch (error) {
      if (error.status !== CONFLICT) throw error;
      const latest = (await api('policy')).levels.find(({ name }) => name === level.name);
      const again = aimAgain(target, latest);
      refresh();
      if (!again)
        throw new Error(`${error.message} What you were changing is no longer as it was: cancel, and look again.`);
      [target, revision] = [again, latest.revision];
      await showReview(`${error.message} Here is your change on top of theirs.`);
    }
  }

  if (form) return showForm();
  dialog.show({ title, content: h('p.muted', 'Working out what this would change…') });
  attempt(showReview).catch((error) => dialog.show({ title, content: problem(error) }));
}
