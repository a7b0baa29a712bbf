import type { Zone } from '../../../policy/evidence/evidence.ts';
import { type Attributes, type Child, h, printable } from './dom.ts';

export const ZONES: Zone[] = ['MyComputer', 'Intranet', 'Trusted', 'Internet', 'Untrusted'];

const PHRASES_SHOWN = 8;
const BYTE_UNITS = ['bytes', 'kB', 'MB', 'GB', 'TB'];

let lastId = 0;
export const newId = () => `element-${++lastId}`;

type ButtonOptions = { look?: string; of?: string; key?: string; disabled?: boolean };

/** `of` names what it acts on, for those who hear one button at a time. `key` lets the focus find it again. */
export function button(text: string, onclick: () => void, { look = 'plain', of, key, disabled }: ButtonOptions = {}) {
  const label = of && printable(`${text} ${of}`);
  return h(`button.${look}`, { type: 'button', onclick, 'aria-label': label, 'data-key': key, disabled }, text);
}

export const badge = (text: string, tone = 'neutral') => h(`span.badge.${tone}`, text);
export const problem = (error: Error) => h('p.notice.bad', { role: 'alert' }, error.message);
export const caution = (text: string) => h('p.notice.warning', text);

export const emptyState = (title: string, text: string, command?: string) =>
  h('div.empty', h('p.title', title), h('p', text), command && h('code', command));

export function field(label: string, control: HTMLElement, hint?: string) {
  control.id = newId();
  const note = hint && h('small', { id: newId() }, hint);
  if (note) control.setAttribute('aria-describedby', note.id);
  return h('div.field', h('label', { for: control.id }, label), control, note);
}

export const input = (value?: string, attributes?: Attributes) =>
  h('input', { value, autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });

export const checkbox = (checked?: boolean) => h('input', { type: 'checkbox', checked: Boolean(checked) });
export const checkField = (label: string, control: HTMLElement, hint?: string) =>
  h('label.check', control, h('span', label, hint && h('small', hint)));

/** A value, or a value and its text. */
export type Choice = string | [string, string];

export function select(choices: Choice[], chosen?: string) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  return h(
    'select',
    pairs.map(([value, text]) => h('option', { value, selected: value === chosen }, text)),
  );
}

/** Pairs of a name and its value. Those without a value are left out. */
export const facts = (pairs: [string, Child][]) =>
  h(
    'dl.facts',
    pairs.filter(([, value]) => value).map(([name, value]) => [h('dt', name), h('dd', value)]),
  );

type Phrases = readonly { text: string; dangerous?: boolean }[];

/** A permission set in plain words. */
export function permissionList({ phrases }: { phrases: Phrases }, ifEmpty = 'Nothing') {
  if (phrases.length === 0) return h('p.muted', ifEmpty);
  const list = (some: Phrases) =>
    h(
      'ul.permissions',
      some.map(({ text, dangerous }) => h('li', text, dangerous && [' ', badge('risky', 'warning')])),
    );
  const rest = phrases.slice(PHRASES_SHOWN);
  if (rest.length <= 2) return list(phrases);
  return [list(phrases.slice(0, PHRASES_SHOWN)), h('details', h('summary', `${rest.length} more`), list(rest))];
}

export const plural = (count: number, noun: string) => `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

export function bytes(count: number) {
  const power = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), BYTE_UNITS.length - 1);
  return `${(count / 1000 ** power).toLocaleString('en', { maximumSignificantDigits: 3 })} ${BYTE_UNITS[power]}`;
}

export const moment = (time: string) =>
  h('time', { datetime: time }, new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' }));
