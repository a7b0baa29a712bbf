import { inspect } from '../helpers/lazy.ts';

const isRecord = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

function cell(value: unknown): string {
  const depth = isRecord(value) && !Array.isArray(value) && Object.keys(value).length > 2 ? -1 : 0;
  return inspect(value, { depth, maxArrayLength: 3, breakLength: Infinity });
}

function rowsOf(data: object, only?: string[]): string[][] {
  if (data instanceof Map) {
    return [['(iteration index)', 'Key', 'Values'], ...[...data].map((entry, at) => [`${at}`, ...entry.map(cell)])];
  }
  if (data instanceof Set) {
    return [['(iteration index)', 'Values'], ...[...data].map((value, at) => [`${at}`, cell(value)])];
  }
  const entries = Object.entries(data);
  const columns = only ?? [...new Set(entries.flatMap(([, row]) => (isRecord(row) ? Object.keys(row) : [])))];
  const hasValues = !only && entries.some(([, row]) => !isRecord(row));
  return [
    ['(index)', ...columns, ...(hasValues ? ['Values'] : [])],
    ...entries.map(([index, row]) => [
      index,
      ...columns.map((column) => (isRecord(row) && Object.hasOwn(row, column) ? cell(row[column]) : '')),
      ...(hasValues ? [isRecord(row) ? '' : cell(row)] : []),
    ]),
  ];
}

export function renderTable(data: object, columns?: string[]): string {
  const [head = [], ...body] = rowsOf(data, columns);
  const widths = head.map((title, at) => body.reduce((max, row) => Math.max(max, row[at]?.length ?? 0), title.length));
  const line = (row: string[]): string => `│ ${row.map((text, at) => text.padEnd(widths[at] ?? 0)).join(' │ ')} │`;
  const rule = (left: string, middle: string, right: string): string =>
    left + widths.map((width) => '─'.repeat(width + 2)).join(middle) + right;
  return [rule('┌', '┬', '┐'), line(head), rule('├', '┼', '┤'), ...body.map(line), rule('└', '┴', '┘')].join('\n');
}
