import { fill, h } from './dom.ts';
import { permissionEditor } from './permission-editor.ts';
import type { Draft, Edit, Group, NamedSet, ShownSet } from './types.ts';
import { type Choice, checkbox, checkField, field, input, select, ZONES } from './widgets.ts';

type Definition = Group['definition'];
type GroupEdit = Extract<Edit, { action: 'editGroup' }>['group'];
type Control = HTMLInputElement | HTMLSelectElement;
type TypedCondition = { kind: string; value?: string; name?: string; version?: string };
type FormOptions = { sets: NamedSet[]; hostKinds: readonly string[]; group?: Group; draft?: Draft };

const CONDITIONS: Record<string, { title: string; label?: string; hint?: string }> = {
  zone: { title: 'Those in a zone', label: 'Zone' },
  site: { title: 'Those from a site', label: 'Site', hint: 'example.com, or *.example.com for the sites below it.' },
  url: { title: 'Those at a URL or path', label: 'URL or path', hint: 'End a URL in /* to match all below it.' },
  hash: {
    title: 'One exact plugin (hash)',
    label: 'Hash or plugin',
    hint: 'A SHA-256 hash, or the path or installed name of the plugin. Any change to the plugin ends the match.',
  },
  strongName: {
    title: 'Those signed with a key',
    label: 'Key or package',
    hint: 'A public key, a PEM file, or the signed package to take the key from.',
  },
  publisher: {
    title: 'Those of a publisher',
    label: 'Certificate or package',
    hint: 'A certificate file, its thumbprint, or the package to take the publisher from.',
  },
  custom: { title: 'Those with custom evidence', label: 'Facts', hint: 'JSON, such as {"team": "finance"}.' },
  appDirectory: { title: "Those in the application's folder" },
  all: { title: 'All plugins' },
};

const FILE_ACCESSES = ['read', 'write', 'append', 'pathDiscovery'] as const;
const trimmed = (control: Control) => control.value.trim() || undefined;

/** A condition as a policy file holds it, in the terms of this form. */
function typedForm(condition: Definition['condition']): TypedCondition {
  if (typeof condition === 'string') return { kind: condition === 'all' ? 'all' : 'appDirectory' };
  const [[kind, value]] = Object.entries(condition) as [[string, unknown]];
  if (kind === 'strongName') {
    const { publicKey, name, version } = value as Record<string, string | undefined>;
    return { kind, name, version, value: publicKey };
  }
  if (kind === 'custom') return { kind, value: JSON.stringify(value) };
  return kind === 'publisher' || kind === 'dotnet' ? { kind: 'kept' } : { kind, value: value as string };
}

function conditionFields(condition: Definition['condition'], present: string | undefined) {
  const start = typedForm(condition);
  const choices = Object.entries(CONDITIONS).map(([kind, { title }]): Choice => [kind, title]);
  const kind = select(start.kind === 'kept' ? [['kept', `As now: ${present}`], ...choices] : choices, start.kind);
  const [name, versions] = [input(start.name), input(start.version)];
  const more = h('div.contents');
  const element = h('div.columns', field('Applies to', kind), more);
  let value: Control | undefined;
  function showKind() {
    const { label, hint } = CONDITIONS[kind.value] ?? {};
    const initial = kind.value === start.kind ? start.value : undefined;
    value =
      kind.value === 'zone'
        ? select(ZONES, initial ?? 'Internet')
        : label
          ? input(initial, { required: true })
          : undefined;
    const narrowing = kind.value === 'strongName' && [
      field('Only the plugin named', name),
      field('Only the versions', versions, 'A range, such as ^1.2.'),
    ];
    fill(more, label && value && field(label, value, hint), narrowing);
  }
  kind.addEventListener('change', showKind);
  showKind();
  const flags = (): GroupEdit['condition'] => ({
    [kind.value]: value ? value.value.trim() : true,
    ...(kind.value === 'strongName' && { name: trimmed(name), versions: trimmed(versions) }),
  });
  const untouched = present !== undefined && JSON.stringify(flags());
  return { element, read: () => (JSON.stringify(flags()) === untouched ? undefined : flags()) };
}

function grantFields(
  { type, grant = 'Execution', access = ['read', 'pathDiscovery'] }: Definition,
  sets: NamedSet[],
  hostKinds: readonly string[],
) {
  const isNamed = typeof grant === 'string';
  const kind = select(
    [
      ...sets.map(({ name }): Choice => [`set:${name}`, `The set ${name}`]),
      ['own', 'Permissions chosen here'],
      ['net', 'Connecting to its own site'],
      ['file', 'Access to its own directory'],
    ],
    type === 'net' || type === 'file' ? type : isNamed ? `set:${grant}` : 'own',
  );
  const editor = permissionEditor(isNamed ? undefined : (grant as ShownSet['literal']), hostKinds);
  const accesses = FILE_ACCESSES.map((name) => [name, checkbox(access.includes(name))] as const);
  const accessFields = h(
    'div.columns',
    accesses.map(([name, box]) => checkField(name, box)),
  );
  const firstMatch = checkbox(type === 'firstMatch');
  const more = h('div.contents');
  function showKind() {
    fill(more, kind.value === 'own' && editor.element, kind.value === 'file' && accessFields);
    firstMatch.disabled = kind.value === 'net' || kind.value === 'file';
  }
  kind.addEventListener('change', showKind);
  showKind();
  function read(): Pick<GroupEdit, 'type' | 'access' | 'grant'> {
    if (kind.value === 'net') return { type: 'net' };
    if (kind.value === 'file')
      return { type: 'file', access: accesses.flatMap(([name, box]) => (box.checked ? name : [])) };
    return {
      type: firstMatch.checked ? 'firstMatch' : 'union',
      grant: kind.value === 'own' ? editor.read() : kind.value.slice('set:'.length),
    };
  }
  return { element: [field('Grants', kind), more], firstMatch, read };
}

/** The form for a new code group, which may start from a `draft`, or for changing `group`. */
export function groupForm({ sets, hostKinds, group, draft }: FormOptions) {
  const start: Definition = group?.definition ?? { condition: { zone: 'Internet' }, ...draft };
  const name = input(start.name, { required: !group });
  const description = input(start.description, { spellcheck: 'true' });
  const condition = conditionFields(start.condition, group?.condition);
  const grant = grantFields(start, sets, hostKinds);
  const [exclusive, levelFinal] = [checkbox(start.exclusive), checkbox(start.levelFinal)];
  return {
    element: [
      h('div.columns', field('Name', name), field('Description (optional)', description)),
      condition.element,
      grant.element,
      checkField('Exclusive', exclusive, 'When it matches, this level gives only what it and its children give.'),
      checkField('Level-final', levelFinal, 'When it matches, the levels below are skipped.'),
      checkField('First match', grant.firstMatch, 'Of its children, only the first that matches counts.'),
    ],
    read: (): GroupEdit => ({
      name: trimmed(name),
      description: trimmed(description),
      condition: condition.read(),
      ...grant.read(),
      exclusive: exclusive.checked,
      levelFinal: levelFinal.checked,
    }),
  };
}
