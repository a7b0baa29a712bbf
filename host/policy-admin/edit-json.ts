import { applyEdits, createScanner, findNodeAtLocation, modify, type Node, parseTree } from 'jsonc-parser';
import { isRecord } from '../../policy/text/literal.ts';

type Path = (string | number)[];

interface Edit {
  readonly path: Path;
  /** Undefined removes. */
  readonly value: unknown;
  readonly isArrayInsertion?: boolean;
}

// Each edit parses the text again, so a large change is better written afresh.
const MAX_EDITED_CHARACTERS = 64 * 1024 * 1024;

const same = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

/** Goes into the tree of groups, and replaces anything else whole, since a file may spell it in many ways. */
function editsBetween(before: unknown, after: unknown, path: Path): Edit[] {
  if (same(before, after)) return [];
  const key = path.at(-1);
  if (key === 'children' && Array.isArray(before) && Array.isArray(after)) return listEdits(before, after, path);
  const isStructure = path[0] === 'sets' ? path.length === 1 : key !== 'grant' && key !== 'condition';
  if (!isStructure || !isRecord(before) || !isRecord(after)) return [{ path, value: after }];
  const [old, now] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...old.keys(), ...now.keys()])].flatMap((name) =>
    editsBetween(old.get(name), now.get(name), [...path, name]),
  );
}

function listEdits(before: Record<string, unknown>[], after: Record<string, unknown>[], path: Path): Edit[] {
  const identity = (group: Record<string, unknown> | undefined): string =>
    JSON.stringify(group?.name ?? group?.condition);
  const staying = new Set(after.map(identity));
  const edits: Edit[] = [];
  let next = 0;
  for (let index = 0; index < after.length || next < before.length; ) {
    const [old, now] = [before[next], after[index]];
    if (old && now && identity(old) === identity(now)) {
      edits.push(...editsBetween(old, now, [...path, index++]));
      next++;
    } else if (old && (!now || !staying.has(identity(old)))) {
      edits.push({ path: [...path, index], value: undefined });
      next++;
    } else edits.push({ path: [...path, index++], value: now, isArrayInsertion: true });
  }
  return edits;
}

/** The library's own removal takes the neighbours' comments along. */
function remove(text: string, path: Path): string {
  const value = findNodeAtLocation(parseTree(text, [], { allowTrailingComma: true }) as Node, path);
  const member = value?.parent?.type === 'property' ? value.parent : value;
  if (!member) return text;
  const cut = (from: string, start: number, end: number): string => from.slice(0, start) + from.slice(end);
  const commaAfter = (node: Node): number | undefined => {
    const scanner = createScanner(text, true);
    scanner.setPosition(node.offset + node.length);
    scanner.scan();
    return text[scanner.getTokenOffset()] === ',' ? scanner.getTokenOffset() : undefined;
  };
  const own = commaAfter(member);
  const rest = own === undefined ? text : cut(text, own, own + 1);
  const [start, end] = [member.offset, member.offset + member.length];
  const lineStart = rest.lastIndexOf('\n', start) + 1;
  const lineEnd = rest.indexOf('\n', end) + 1;
  const hasOwnLines = lineEnd > 0 && (rest.slice(lineStart, start) + rest.slice(end, lineEnd)).trim() === '';
  const removed = hasOwnLines ? cut(rest, lineStart, lineEnd) : cut(rest, start, end);
  const previous = own === undefined ? member.parent?.children?.at(-2) : undefined;
  const comma = previous && commaAfter(previous);
  return comma === undefined ? removed : cut(removed, comma, comma + 1);
}

/** Changes the text of a policy file only where `after` differs from `before`, so that comments and layout stay. */
export function editPolicyJson(text: string, before: object, after: object): string | undefined {
  const edits = editsBetween(before, after, []);
  if (edits.length * text.length > MAX_EDITED_CHARACTERS) return undefined;
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
  const formattingOptions = { insertSpaces: indent[0] === ' ', tabSize: indent[0] === ' ' ? indent.length : 4 };
  try {
    return edits.reduce(
      (edited, { path, value, isArrayInsertion }) =>
        value === undefined
          ? remove(edited, path)
          : applyEdits(edited, modify(edited, path, value, { formattingOptions, isArrayInsertion })),
      text,
    );
  } catch {
    // The file is not laid out as it would be written: a lone child stands for its list, say.
    return undefined;
  }
}
