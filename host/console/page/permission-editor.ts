import { api } from './api.ts';
import { fill, h } from './dom.ts';
import type { ShownSet } from './types.ts';
import { type Choice, checkbox, checkField, field, input, permissionList, select } from './widgets.ts';

const PREVIEW_DELAY_MS = 200;

type Literal = Record<string, unknown>;

/** `value` is what the literal holds for `kind`: any JSON that somebody has typed. */
interface Part {
  kind: string;
  control: HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement;
  element: HTMLElement;
  show(value: unknown): void;
  change(value: unknown): object;
}

// Each control edits one place of the literal and leaves the rest alone, so what only JSON can say is not lost.

const lines = (label: string, kind: string, part: string, placeholder: string): Part => {
  const control = h('textarea', { rows: 1, spellcheck: 'false', placeholder });
  return {
    kind,
    control,
    element: field(label, control),
    show: (value?: Literal) => {
      control.value = [value?.[part] ?? []].flat().join('\n');
    },
    change: (value?: Literal) => ({ ...value, [part]: control.value.match(/\S(.*\S)?/g) ?? undefined }),
  };
};

const flag = (label: string, kind: string, name: string): Part => {
  const control = checkbox();
  return {
    kind,
    control,
    element: checkField(label, control),
    show: (value) => {
      control.checked = value === true || (Array.isArray(value) && value.includes(name));
    },
    change: (value) => [...[value || []].flat().filter((one) => one !== name), ...(control.checked ? [name] : [])],
  };
};

const single = (
  label: string,
  kind: string,
  part: string,
  control: Part['control'],
  convert: (text: string) => unknown = String,
): Part => ({
  kind,
  control,
  element: field(label, control),
  show: (value?: Literal) => {
    control.value = String(value?.[part] ?? '');
  },
  change: (value?: Literal) => ({ ...value, [part]: control.value === '' ? undefined : convert(control.value) }),
});

const choice = (label: string, kind: string, part: string, choices: Choice[]) =>
  single(label, kind, part, select([['', 'None'], ...choices]));

const controls = () => [
  flag('Run', 'security', 'Execution'),
  flag('Act for callers that lack a permission', 'security', 'Assertion'),
  flag('Ask for a file to open', 'fileDialog', 'Open'),
  flag('Ask for a file to save', 'fileDialog', 'Save'),
  lines('Read files in', 'fileIO', 'read', 'One path a line'),
  lines('Write files in', 'fileIO', 'write', 'One path a line'),
  lines('Connect to', 'web', 'connect', 'One URL a line'),
  lines('Open sockets to', 'socket', 'connect', 'One host:port a line'),
  lines('Read environment variables', 'environment', 'read', 'One name a line'),
  choice('Dialogs', 'ui', 'window', [
    ['SafeSubWindows', 'Messages inside the application'],
    ['SafeTopLevelWindows', 'Marked with its name'],
    ['AllWindows', 'Any'],
  ]),
  choice('Clipboard', 'ui', 'clipboard', [
    ['OwnClipboard', 'Copy to it'],
    ['AllClipboard', 'Read and change it'],
  ]),
  choice('Isolated storage', 'isolatedStorage', 'allowed', [
    'DomainIsolationByUser',
    'ApplicationIsolationByUser',
    'AssemblyIsolationByUser',
  ]),
  single('Quota in bytes', 'isolatedStorage', 'quota', input('', { type: 'number', min: 0 }), Number),
];

function literalIn(text: string) {
  try {
    const value: Literal | null = JSON.parse(text);
    return value?.constructor === Object && !value.unrestricted ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Fields for the common permissions, the JSON that they make, and what it all means. `read()` gives it for the server. */
export function permissionEditor(
  literal: ShownSet['literal'] = { security: ['Execution'] },
  hostKinds: readonly string[] = [],
) {
  const text = h('textarea.code', { rows: 8, spellcheck: 'false' });
  text.value = JSON.stringify(literal, null, 2);
  const kinds = input(hostKinds.join(', '));
  const preview = h('div', { 'aria-live': 'polite' });
  const parts = controls();
  const read = () => ({ text: text.value, hostKinds: kinds.value.match(/[^\s,]+/g) ?? [] });

  let timer: number | undefined;
  function describeSoon() {
    clearTimeout(timer);
    const turn = window.setTimeout(async () => {
      const words = await api('POST /api/describe', read()).then(permissionList, (error: Error) =>
        h('p.wrong', error.message),
      );
      if (timer === turn) fill(preview, words);
    }, PREVIEW_DELAY_MS);
    timer = turn;
  }

  function showInFields() {
    const current = literalIn(text.value);
    for (const { kind, control, show } of parts) {
      show(current?.[kind]);
      control.disabled = !current || current[kind] === true;
    }
    describeSoon();
  }

  for (const { kind, control, change } of parts) {
    control.addEventListener('input', () => {
      const current = literalIn(text.value);
      if (!current) return;
      const value = change(current[kind]);
      const isEmpty = Object.values(value).every((part) => part === undefined);
      text.value = JSON.stringify({ ...current, [kind]: isEmpty ? undefined : value }, null, 2);
      describeSoon();
    });
  }
  text.addEventListener('input', showInFields);
  kinds.addEventListener('input', describeSoon);
  showInFields();

  const element = h(
    'fieldset',
    h('legend', 'Permissions'),
    h(
      'div.columns',
      parts.map((part) => part.element),
    ),
    h(
      'details',
      { open: parts.some(({ control }) => control.disabled) },
      h('summary', 'All permissions, as JSON'),
      field('JSON or .NET XML', text, 'The registry, roaming stores and "all of a kind" (true) are written here.'),
      field('Kinds that the application defines', kinds, 'The names of those used above, with commas between.'),
    ),
    h('div.inset', h('h3', 'A plugin with this may'), preview),
  );
  return { element, read };
}
