/** Rewritten code finds the guest's hooks under this key of Boolean.prototype, which no scope or `with` can hide. */
export const HOOKS_KEY = '$plugward';
export const HOOKS = `true.${HOOKS_KEY}`;

/** False only for code that the rewrite would leave as it is. */
export const mayNeedRewrite = (code: string): boolean => /\b(?:async|eval)\b|__async/.test(code);

/** What follows it in a bundle's code is the JSON of its Positions. */
export const POSITIONS_MARK = '\n//# plugwardPositions=';

export function splitRunnable(code: string): { script: string; positions: string } {
  const end = code.lastIndexOf(POSITIONS_MARK);
  if (end < 0) return { script: code, positions: '' };
  return { script: code.slice(0, end), positions: code.slice(end + POSITIONS_MARK.length) };
}
