import { api } from './api.js';
import { fill, h } from './dom.js';
import { checkbox, checkField, field, input, permissionList, select } from './widgets.js';

const PREVIEW_DELAY_MS = 200;

// Each control edits one place of the literal and leaves the rest alone, so what only JSON can say is not lost.

const lines = (label, kind, part, placeholder) => {
  const control = h('textarea', { rows: 1, spellcheck: 'false', placeholder });
  return {
    kind,
    control,
    element: field(label, control),
    show: (value) => {
      control.value = [value?.[part] ?? []].flat().join('\n');
    },
    change: (value) => ({ ...value, [part]: control.value.match(/\S(.*\S)?/g) ?? undefined }),
  };
};

const flag = (label, kind, name) => {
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

const single = (label, kind, part, control, convert = String) => ({
  kind,
  control,
  element: field(label, control),
  show: (value) => {
    control.value = value?.[part] ?? '';
  },
  change: (value) => ({ ...value, [part]: control.value === '' ? undefined : convert(control.value) }),
});

const choice = (label, kind, part, choices) => single(label, kind, part, select([['', 'None'], ...choices]));

const controls = () => [
  flag('Run', 'security', 'Execution'),
  flag('Act for callers that lack a permission', 'security', 'Assertion'),
  flag('Ask for a file to open', 'fileDialog', 'Open'),
  flag('Ask for a file to save', 'fileDialog', 'Save'),
  lines('Read files in', 'fileIO', 'read', 'One path a line'),
  lines('Write files in', 'fileIO', 'write', 'One path a line'),
  lines('Connect to', 'web', 'connect', 'One URL a line'),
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

function literalIn(text) {
  try {
    const value = JSON.parse(text);
    return value?.constructor === Object && !value.unrestricted ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Fields for the common permissions, the JSON that they make, and what it all means. `read()` gives it for the server. */
export function permissionEditor(literal = { security: ['Execution'] }, hostKinds = []) {
  const text = h('textarea.code', { rows: 8, spellcheck: 'false' });
  text.value = JSON.stringify(literal, null, 2);
  const kinds = input(hostKinds.join(', '));
  const preview = h('div', { 'aria-live': 'polite' });
  const parts = controls();
  const read = () => ({ text: text.value, hostKinds: kinds.value.match(/[^\s,]+/g) ?? [] });

  let timer;
  function describeSoon() {
    clearTimeout(timer);
    const turn = setTimeout(async () => {
      const words = await api('describe', read()).then(permissionList, (error) => h('p.wrong', error.message));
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
