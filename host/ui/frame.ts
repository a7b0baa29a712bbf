import { printableLine, printableText } from '../../policy/text/printable.ts';
import type { UiWindow, WindowOwner } from './provider.ts';

export const GUTTER = '│ ';

// Too wide a guess only wraps early; too narrow a one would let the terminal start a row with a plugin's text.
const cells = (character: string): number => (character < '\u1100' || '│┌└─…'.includes(character) ? 1 : 2);

export const widthOf = (text: string): number => [...text].reduce((sum, character) => sum + cells(character), 0);

/** Breaks one line into rows of at most `width` cells, after a space where there is one. */
export function wrap(line: string, width: number): string[] {
  const rows: string[] = [];
  let row = '';
  let used = 0;
  for (const character of line) {
    if (used + cells(character) > width && row) {
      const space = row.lastIndexOf(' ');
      const end = space > 0 ? space + 1 : row.length;
      rows.push(row.slice(0, end));
      row = row.slice(end);
      used = widthOf(row);
    }
    row += character;
    used += cells(character);
  }
  return [...rows, row];
}

/** The zone and origin come first: the name is the plugin's own choice. */
export const labelOf = ({ name, origin, zone }: WindowOwner): string =>
  printableLine(`${zone} zone, ${origin}: plugin "${name}"`);

/** Rows of untrusted text, each behind the gutter. Only Plugward's own rows start with anything else. */
export function body(text: string, columns: number): string[] {
  return printableText(text)
    .replaceAll('\t', '    ')
    .split('\n')
    .flatMap((line) => wrap(line, columns - GUTTER.length - 1))
    .map((row) => GUTTER + row);
}

/** The label stands below the text too, beside the answer, where no length of text can scroll it away. */
export function frame(window: UiWindow, paragraphs: readonly (string | undefined)[], columns: number): string {
  const label = window.owner ? ` ${labelOf(window.owner)}` : '';
  const text = [printableLine(window.title), ...paragraphs].filter(Boolean).join('\n');
  return `${[`┌─${label}`, ...body(text, columns), `└─${label}`].join('\n')}\n`;
}
