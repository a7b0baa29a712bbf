import { isRecord } from '../../../policy/text/literal.ts';

/** Finds the exact key, or else the most specific key with a `*` in it, and what the `*` stands for. */
export function matchKey(map: Record<string, unknown>, name: string): { value: unknown; star?: string } | undefined {
  if (Object.hasOwn(map, name)) return { value: map[name] };
  const [best] = Object.keys(map)
    .filter((key) => {
      const [before = '', after] = key.split('*');
      return after !== undefined && name.length >= key.length && name.startsWith(before) && name.endsWith(after);
    })
    .sort((a, b) => b.indexOf('*') - a.indexOf('*') || b.length - a.length);
  if (best === undefined) return undefined;
  const at = best.indexOf('*');
  return { value: map[best], star: name.slice(at, name.length - (best.length - at - 1)) };
}

/** `null` is a target that was withheld on purpose, which ends the search. */
function choose(target: unknown, conditions: readonly string[], depth = 0): string | null | undefined {
  if (typeof target === 'string' || target === null) return target;
  if (typeof target !== 'object' || depth > 32) return undefined;
  for (const [condition, branch] of Object.entries(target)) {
    if (!Array.isArray(target) && !conditions.includes(condition)) continue;
    const chosen = choose(branch, conditions, depth + 1);
    if (chosen !== undefined) return chosen;
  }
  return undefined;
}

/**
 * Looks a subpath ('.', './x', '#x') up in the `exports` or `imports` of a package.json. Not with resolve.exports, which
 * runs a package's keys as regular expressions, and differs from Node on patterns and nested conditions.
 */
export function mapSubpath(field: unknown, subpath: string, kind: 'import' | 'require'): string | undefined {
  const hasSubpaths = isRecord(field) && Object.keys(field).some((key) => /^[.#]/.test(key));
  const match = matchKey(hasSubpaths ? field : { '.': field }, subpath);
  const target = match && choose(match.value, ['node', kind, 'module-sync', 'default']);
  return target?.split('*').join(match?.star ?? '*');
}
