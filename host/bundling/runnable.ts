import { Locator, type Positions } from '../../sandbox/rewrite/positions.ts';
import type { Edited } from '../../sandbox/rewrite/syntax.ts';
import { POSITIONS_MARK } from '../../sandbox/wire/runnable.ts';

/** What is made of a bundle's code, and of nothing else, before it runs. */
export interface Prepared {
  /** The text that the Hash evidence is taken over. */
  hashed: string;
  /** The text that runs, followed by its positions for the guest. */
  runnable: string;
}

export function toPrepared(hashed: string, { code, shifts }: Edited, positions: Positions): Prepared {
  // Scanned now, so that no look-up holds up the application or the plugin.
  const locator = new Locator(positions);
  while (locator.scan());
  const json = JSON.stringify({ ...positions, shifts, checkpoints: locator.checkpoints }).replace(
    /[\u2028\u2029]/g,
    ' ',
  );
  return { hashed, runnable: code + POSITIONS_MARK + json };
}
