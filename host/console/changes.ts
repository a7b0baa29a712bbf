import { z } from 'zod';
import { CodeGroup, type CodeGroupInit } from '../../policy/levels/code-group.ts';
import { LEVEL_NAMES } from '../../policy/levels/default-policy.ts';
import { withHostKinds } from '../../policy/levels/named-sets.ts';
import type { PolicyLevel } from '../../policy/levels/policy-level.ts';
import { readPermissionFile } from '../../policy/permissions/permission-file.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { invalid } from '../../policy/text/literal.ts';
import { quoted } from '../../policy/text/printable.ts';
import type { Host } from '../host.ts';
import { cautionsFor } from '../policy-admin/cautions.ts';
import { conditionFrom } from '../policy-admin/conditions.ts';
import { impactOf } from '../policy-admin/impact.ts';
import { HttpError } from './http.ts';
import { revisionOf, type ShownGroup, type ShownSet, showGroup, showImpact, showSet } from './present.ts';

const text = z.string().min(1);
const flag = z.literal(true).optional();
const label = z.string().regex(/^1(\.\d+)*$/);

/** A permission set as it was typed, in JSON or XML. */
export const TYPED_SET = z.strictObject({ text: z.string(), hostKinds: z.array(text).default([]) });

/** The flags of `plugward policy add-group` that make up a condition. */
const CONDITION = z.strictObject({
  all: flag,
  appDirectory: flag,
  ...z.object({ zone: text, site: text, url: text, hash: text, publisher: text, custom: text }).partial().shape,
  ...z.object({ strongName: text, name: text, versions: text }).partial().shape,
});

const GROUP = z.strictObject({
  name: text.optional(),
  description: text.optional(),
  /** Left out of an edit, it stays as it is: a file can hold conditions that no flags spell. */
  condition: CONDITION.optional(),
  type: z.enum(['union', 'firstMatch', 'net', 'file']).default('union'),
  grant: z.union([text, TYPED_SET]).optional(),
  access: z.array(z.enum(['read', 'write', 'append', 'pathDiscovery'])).optional(),
  exclusive: z.boolean().default(false),
  levelFinal: z.boolean().default(false),
});

const EDIT = z.discriminatedUnion('action', [
  z.strictObject({ action: z.literal('addGroup'), label, group: GROUP.required({ name: true, condition: true }) }),
  z.strictObject({ action: z.literal('editGroup'), label, group: GROUP }),
  z.strictObject({ action: z.literal('moveGroup'), label, by: z.literal([-1, 1]) }),
  z.strictObject({ action: z.literal('removeGroup'), label }),
  z.strictObject({ action: z.literal(['addSet', 'editSet']), name: text, permissions: TYPED_SET }),
  z.strictObject({ action: z.literal('removeSet'), name: text }),
]);

export const CHANGE = z.strictObject({
  level: z.enum(LEVEL_NAMES),
  /** Of the level as the page showed it. */
  revision: text,
  dryRun: z.boolean().default(false),
  edit: EDIT,
});

/** Only a dry run gives more than `changed`. */
export interface Review {
  changed: boolean;
  group?: ShownGroup;
  permissions?: ShownSet;
  cautions?: string[];
  impacts?: ReturnType<typeof showImpact>[];
}

type Edit = z.infer<typeof EDIT>;

export function readTypedSet({ text, hostKinds }: z.infer<typeof TYPED_SET>, host: Host): PermissionSet {
  const { kinds } = host.internals.specs.options;
  return readPermissionFile(text, { ...withHostKinds({ hostKinds }, { kinds }), file: 'permissions' });
}

async function partsOf({ condition, grant, ...rest }: z.infer<typeof GROUP>, host: Host) {
  const spelled = condition && (await conditionFrom(condition, host));
  const { name, description, access } = rest;
  // Those that are undefined are named too, since an edit clears them.
  const parts = {
    ...rest,
    name,
    description,
    access,
    grant: typeof grant === 'object' ? readTypedSet(grant, host) : grant,
  };
  return { ...parts, ...(spelled && { condition: spelled }) } satisfies Partial<CodeGroupInit>;
}

/** Where a label is wanted, a level also takes a name, and a file may have named a group "1.2". */
function checked(level: PolicyLevel, label: string): string {
  const namesake = level.findGroup(label).label;
  return namesake === label ? label : invalid(`The group ${namesake} is named like a label. Rename it first.`);
}

function editGroup(level: PolicyLevel, label: string, parts: Partial<CodeGroupInit>): PolicyLevel {
  return level.replaceGroup(checked(level, label), (group) => {
    // A new name must be one that a new group could have.
    if (parts.name !== group.name) level.addGroup({ name: parts.name, condition: 'all' });
    return group.copy(parts);
  });
}

function moveGroup(level: PolicyLevel, label: string, by: number): PolicyLevel {
  const { group } = level.findGroup(checked(level, label));
  const steps = label.split('.');
  const from = Number(steps.pop()) - 1;
  if (steps.length === 0) invalid('The root group cannot be moved.');
  return level.replaceGroup(checked(level, steps.join('.')), (parent) => {
    const neighbour = parent.children[from + by] ?? invalid(`The group is already the ${by < 0 ? 'first' : 'last'}.`);
    return parent.copy({ children: parent.children.with(from, neighbour).with(from + by, group) });
  });
}

function applyEdit(level: PolicyLevel, edit: Edit, parts: Partial<CodeGroupInit>, host: Host): PolicyLevel {
  switch (edit.action) {
    case 'addGroup':
      return level.addGroup(CodeGroup.from(parts as CodeGroupInit), checked(level, edit.label));
    case 'editGroup':
      return editGroup(level, edit.label, parts);
    case 'moveGroup':
      return moveGroup(level, edit.label, edit.by);
    case 'removeGroup':
      return level.removeGroup(checked(level, edit.label));
    case 'removeSet':
      return level.withoutSet(edit.name);
    default:
      if (edit.action === 'addSet' && level.sets.some(({ name }) => name === edit.name)) {
        invalid(`There is already a set named ${quoted(edit.name)}.`);
      }
      return level.withSet(edit.name, readTypedSet(edit.permissions, host));
  }
}

/** What the edit has made of its group or set. */
function outcomeOf(edit: Edit, after: PolicyLevel): Pick<Review, 'group' | 'permissions'> {
  if ('permissions' in edit) return { permissions: showSet(after.setFor(edit.name)) };
  if (!('group' in edit)) return {};
  const { group, label } = after.findGroup(edit.action === 'addGroup' ? edit.group.name : edit.label);
  return {
    group: showGroup(group.copy({ children: [] }), label),
    permissions: group.type === 'net' || group.type === 'file' ? undefined : showSet(after.setFor(group.grant)),
  };
}

const withoutFlags = (caution: string): string =>
  caution.replace('use --level machine', 'add it to the Machine level').replace('use --exclusive', 'make it exclusive');

/** With `dryRun`, says what the change would do. The revision is compared under the file's lock. */
export async function changePolicy(
  host: Host,
  { level, revision, dryRun, edit }: z.infer<typeof CHANGE>,
): Promise<Review> {
  const parts = 'group' in edit ? await partsOf(edit.group, host) : {};
  const change = await host.policy.update(
    (current) => {
      if (revisionOf(current) === revision) return applyEdit(current, edit, parts, host);
      throw new HttpError(409, `Somebody changed the ${level} level meanwhile, so nothing was saved.`);
    },
    { level, dryRun },
  );
  if (!dryRun) return { changed: change.changed };
  const installed = (await host.installed.list()).map(({ name }) => `installed:${name}`);
  return {
    changed: change.changed,
    ...outcomeOf(edit, change.after),
    cautions: edit.action === 'addGroup' ? cautionsFor(parts as CodeGroupInit, change).map(withoutFlags) : [],
    impacts: (await impactOf(change, host, installed)).map(showImpact),
  };
}
