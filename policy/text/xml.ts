import { SaxesParser } from 'saxes';
import { decodeText, type TextOrBytes } from './decode.ts';
import { ManifestException, type SourcePosition } from './errors.ts';
import { invalid, readChoice } from './literal.ts';
import { printable, quoted, shortened } from './printable.ts';

export type XmlAttributes = Readonly<Record<string, string | undefined>>;

export interface XmlElement {
  readonly name: string;
  readonly attributes: XmlAttributes;
  readonly children: readonly XmlElement[];
  readonly text?: string;
  readonly position?: SourcePosition;
}

const MAX_DEPTH = 100;

export function element(
  name: string,
  attributes: XmlAttributes = {},
  children: readonly XmlElement[] = [],
): XmlElement {
  return { name, attributes, children };
}

export const looksLikeXml = (text: string): boolean => text.trimStart().startsWith('<');

/** A document with a DTD is refused, so no entity is ever defined, let alone expanded or fetched. */
export function parseXml(source: TextOrBytes, file?: string): XmlElement {
  const parser = new SaxesParser();
  const here = (back = 0): SourcePosition => ({ file, line: parser.line, column: Math.max(1, parser.column - back) });
  const fail = (reason: string): never => {
    throw new ManifestException(reason, here());
  };
  const top = { children: [] as XmlElement[], text: '' };
  const open = [top];
  let position: SourcePosition = {};
  const addText = (text: string): void => {
    (open.at(-1) ?? top).text += text.trim();
  };
  parser.on('error', ({ message }) =>
    fail(`Not valid XML: ${printable(shortened(message.replace(/^\d+:\d+: /, ''), 200))}`),
  );
  parser.on('doctype', () => fail('A DTD is not allowed. Remove the <!DOCTYPE>.'));
  parser.on('opentagstart', ({ name }) => {
    position = here(name.length + 1);
  });
  parser.on('opentag', ({ name, attributes }) => {
    const opened = { name, attributes, children: [], text: '', position };
    open.at(-1)?.children.push(opened);
    if (open.push(opened) > MAX_DEPTH) fail(`Elements may nest at most ${MAX_DEPTH} deep.`);
  });
  parser.on('closetag', () => open.pop());
  parser.on('text', addText);
  parser.on('cdata', addText);
  // Pasted XML often has a blank line above its declaration, which is of no more use once the text is decoded.
  const text = decodeText(source, file).replace(/^\s*<\?xml\s[^>]*>/, (head) => head.replace(/[^\r\n]/g, ' '));
  parser.write(text).close();
  return top.children[0] ?? fail('The file is empty.');
}

// .NET's own files differ in the case and the namespace prefix of their names.
const plainName = (name: string): string => name.slice(name.indexOf(':') + 1).toLowerCase();

export const isNamed = (node: XmlElement, name: string): boolean => plainName(node.name) === name.toLowerCase();

export function childrenNamed(parent: XmlElement | undefined, name: string): XmlElement[] {
  return parent?.children.filter((child) => isNamed(child, name)) ?? [];
}

/** The outermost elements of that name, `root` included. */
export function findAll(root: XmlElement, name: string): XmlElement[] {
  return isNamed(root, name) ? [root] : root.children.flatMap((child) => findAll(child, name));
}

export function attribute(node: XmlElement, name: string): string | undefined {
  const wanted = name.toLowerCase();
  return node.attributes[name] ?? Object.entries(node.attributes).find(([key]) => key.toLowerCase() === wanted)?.[1];
}

export function requiredAttribute(node: XmlElement, name: string): string {
  return attribute(node, name) ?? invalid(`<${printable(node.name)}> needs the attribute ${name}.`);
}

export function booleanAttribute(node: XmlElement, name: string): boolean {
  return choiceIgnoringCase(attribute(node, name) ?? 'false', `value of ${name}`, ['true', 'false']) === 'true';
}

export function choiceIgnoringCase<T extends string>(text: string, what: string, choices: readonly T[]): T {
  const word = text.trim();
  const match = choices.includes(word as T) ? word : choices.find((one) => one.toLowerCase() === word.toLowerCase());
  return readChoice(match ?? word, what, choices);
}

export function splitList(text: string | undefined, separator: string): string[] {
  return (text ?? '')
    .split(separator)
    .map((item) => item.trim())
    .filter((item) => item !== '');
}

/** Runs `read`, and gives the position of `node` to an error that has none yet. */
export function inElement<T>(node: XmlElement, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof ManifestException) || error.line !== undefined || !node.position) throw error;
    throw new ManifestException(error.reason, node.position);
  }
}

const NOT_IN_XML = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;
const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

export const fitsInXml = (text: string): boolean => !NOT_IN_XML.test(text);

function escaped(text: string): string {
  if (!fitsInXml(text)) invalid(`XML cannot hold the control character in ${quoted(text)}.`);
  return text.replace(
    /[&<>"\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu,
    (one) => ENTITIES[one] ?? `&#${one.charCodeAt(0)};`,
  );
}

/** On one line if `indent` is null. */
export function writeXml(node: XmlElement, indent: string | null = ''): string {
  const attributes = Object.entries(node.attributes).map(([name, value]) =>
    value === undefined ? '' : ` ${name}="${escaped(value)}"`,
  );
  const start = `<${node.name}${attributes.join('')}`;
  if (node.children.length === 0 && !node.text) return `${start}/>`;
  const inner = indent === null ? null : `${indent}  `;
  const children = node.children.map((child) => (inner === null ? '' : `\n${inner}`) + writeXml(child, inner));
  const end = indent === null || children.length === 0 ? '' : `\n${indent}`;
  return `${start}>${escaped(node.text ?? '')}${children.join('')}${end}</${node.name}>`;
}

/** The short names that a policy file declares in <SecurityClasses>. */
export type ClassAliases = ReadonlyMap<string, string>;

/** `node` with the full name of its class, so that it can stand outside its file. */
export function withFullClass(node: XmlElement, aliases: ClassAliases | undefined): XmlElement {
  const full = aliases?.get(requiredAttribute(node, 'class').trim());
  return full === undefined ? node : { ...node, attributes: { ...node.attributes, class: full } };
}

/** The name of the element's class, without its assembly. */
export function classOf(node: XmlElement): string {
  return (requiredAttribute(node, 'class').split(',', 1)[0] as string).replace(/\s/g, '');
}

/** A class may go without its namespace, but one of another namespace is another class. */
export function isClass(written: string, fullName: string): boolean {
  return written === fullName || written === fullName.slice(fullName.lastIndexOf('.') + 1);
}
