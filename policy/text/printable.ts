// What JSON.stringify lets through that could steer a terminal, reorder text or be illegal in XML.
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\u2060\ufeff\ufffe\uffff]/gu;

/** Text as one line that cannot steer a terminal. Inside a JSON string, the escapes read back as the same text. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

export const jsonLine = (value: unknown): string => printable(JSON.stringify(value) ?? String(value));

export const shortened = (text: string, maxLength: number): string =>
  text.length > maxLength ? `${text.slice(0, maxLength)}…` : text;

/** Untrusted text as one line of bounded length that cannot steer a terminal. */
export const printableLine = (text: string, maxLength = 1000): string => printable(shortened(text, maxLength));

/** Like `printableLine`, but newlines and tabs stay. */
export function printableText(text: string, maxLength = Number.POSITIVE_INFINITY): string {
  return shortened(text, maxLength)
    .replaceAll('\r\n', '\n')
    .replace(/[^\n\t]+/g, printable);
}

/** Somebody's text, for a message. */
export const quoted = (text: string): string => jsonLine(shortened(text, 200));

/** One word for a POSIX shell. Plugins choose much of the text that people will paste into one. */
export const shellWord = (text: string): string =>
  /^[\w./:@-][\w./:@=-]*$/.test(text) ? text : `'${printable(text).replaceAll("'", "'\\''")}'`;

export interface TreeNode {
  readonly text: string;
  readonly children?: readonly TreeNode[];
}

export function drawTree(node: TreeNode): string {
  const lines = [printable(node.text)];
  const draw = ({ children = [] }: TreeNode, indent: string): void => {
    children.forEach((child, index) => {
      const last = index === children.length - 1;
      lines.push(`${indent}${last ? '└─' : '├─'} ${printable(child.text)}`);
      draw(child, indent + (last ? '   ' : '│  '));
    });
  };
  draw(node, '');
  return lines.join('\n');
}
