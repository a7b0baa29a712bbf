import { inspect, isDeepStrictEqual } from 'node:util';
import { printableText } from '../../policy/text/printable.ts';
import { LimitException } from '../common/errors.ts';
import { TerminalUi } from '../ui/index.ts';

const MAX_PRINTED_CHARS = 256 * 2 ** 20;

/** Printing repeats what a value shares, and indents what it nests, so a small value can be endless text. */
function checkPrintable(value: unknown): void {
  const open = new Set<unknown>();
  let chars = 0;
  const visit = (item: unknown): void => {
    chars += 16 + 2 * open.size + (typeof item === 'string' ? item.length : 0);
    if (chars > MAX_PRINTED_CHARS)
      throw new LimitException('ERR_LIMIT', 'The result is too large to print: over 256 MB.');
    if (typeof item !== 'object' || item === null || open.has(item)) return;
    open.add(item);
    if (item instanceof ArrayBuffer || ArrayBuffer.isView(item)) chars += 8 * item.byteLength;
    else if (Symbol.iterator in item) for (const child of item as Iterable<unknown>) visit(child);
    else for (const [key, child] of Object.entries(item)) for (const part of [key, child]) visit(part);
    open.delete(item);
  };
  visit(value);
}

/** JSON that loses nothing silently: what it has no form for gets a readable one. */
export function toJson(value: unknown): string {
  checkPrintable(value);
  const ancestors: unknown[] = [];
  const originals: unknown[] = [];
  function replace(this: Record<string, unknown>, key: string, converted: unknown): unknown {
    const item = this[key];
    if (typeof converted === 'bigint') return String(converted);
    if (typeof converted !== 'object' || converted === null) return converted;
    ancestors.length = originals.length = ancestors.lastIndexOf(this) + 1;
    if (originals.includes(item)) return '[Circular]';
    const plain = plainForm(converted);
    ancestors.push(plain);
    originals.push(item);
    return plain;
  }
  const json = JSON.stringify(value, replace, 2) ?? 'null';
  // JSON leaves some control characters as they are. Their escapes here are JSON's too.
  return printableText(json);
}

function plainForm(value: object): unknown {
  if (value instanceof Map || value instanceof Set) return [...value];
  if (value instanceof Error) return { ...value, name: value.name, message: value.message };
  if (value instanceof RegExp) return String(value);
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)];
  return ArrayBuffer.isView(value) && !(value instanceof DataView) ? [...(value as Uint8Array)] : value;
}

/** What a plugin returned, for a person: text as it is, plain data as JSON, anything else as Node shows it. */
export function toText(value: unknown): string {
  if (value === undefined || typeof value === 'string') return value ?? '';
  checkPrintable(value);
  try {
    const json = JSON.stringify(value, null, 2);
    if (isDeepStrictEqual(JSON.parse(json), value)) return json;
  } catch {
    // A cycle or a BigInt.
  }
  return inspect(value, { depth: 20, maxArrayLength: 10_000, maxStringLength: null });
}

export function writeResult(text: string): void {
  if (text !== '') process.stdout.write(printableText(text.endsWith('\n') ? text : `${text}\n`));
}

export function writeNotice(text: string): void {
  TerminalUi.log(`${printableText(text)}\n`);
}
