// Strict mode reaches every function within a strict one, and old CommonJS breaks in it. So those modules are moved
// out of the function that holds the rest. This relies on how esbuild prints: each file under a comment with its name.

import { reorderLines } from '../positions.ts';

export interface Output {
  code: string;
  mappings: string;
}

/** What one module may need of another that it requires. */
const LINK = /^( *)var (require_[\w$]+(?= = __commonJS)|init_[\w$]+(?= = __esm)|[\w$]+_exports\d*(?= = \{\};$))/;

/**
 * Makes all of a bundle strict but its sloppy CommonJS modules. `heading` is how the comment above a file begins, and
 * `isSloppy` is given the rest of it. The first and last line of the code open and close a function.
 */
export function separateSloppy(output: Output, heading: string, isSloppy: (id: string) => boolean): Output {
  const lines = output.code.trimEnd().split('\n');
  const last = lines.length - 1;
  const outer: number[] = [];
  const inner: number[] = [];
  // esbuild's helpers come first, and both parts need them.
  let part = outer;
  for (const [at, line] of lines.slice(0, last).entries()) {
    if (line.startsWith(heading)) {
      const isWrapped = LINK.exec(lines[at + 1] ?? '')?.[2]?.startsWith('require_');
      part = isWrapped && isSloppy(line.slice(heading.length)) ? outer : inner;
    }
    part.push(at);
  }
  const [opening] = inner;
  if (opening === undefined) return output;

  const needed = new Set(
    outer.flatMap((at) => lines[at]?.match(/\b(?:require_|init_)[\w$]+|(?<![\w$])[\w$]+_exports\d*/g) ?? []),
  );
  const shared: string[] = [];
  for (const at of inner) {
    const name = LINK.exec(lines[at] ?? '')?.[2];
    if (!name || !needed.delete(name)) continue;
    shared.push(name);
    lines[at] = lines[at]?.replace('var', '   ') ?? '';
  }
  // In place of a comment, so that no line is added. It is async only if its parent is, for top-level await.
  const start = lines[0]?.includes('async') ? 'return (async () => {' : '(() => {';
  lines[opening] = `${shared.map((name) => `var ${name}; `).join('')}${start} "use strict";`;
  lines[last] = `})(); ${lines[last]}`;
  const order = [...outer, ...inner, last];
  return { code: `${order.map((at) => lines[at]).join('\n')}\n`, mappings: reorderLines(output.mappings, order) };
}
