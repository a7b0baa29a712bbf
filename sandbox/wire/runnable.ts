/** What follows it in a bundle's code is the JSON of its Positions. */
export const POSITIONS_MARK = '\n//# plugwardPositions=';

export function splitRunnable(code: string): { script: string; positions: string } {
  const end = code.lastIndexOf(POSITIONS_MARK);
  if (end < 0) return { script: code, positions: '' };
  return { script: code.slice(0, end), positions: code.slice(end + POSITIONS_MARK.length) };
}
