import { readFileSync } from 'node:fs';
import { ifReadable } from './shortage.ts';

/** The rest is for the application, the pipes of sandbox processes, and what an operation opens for a moment. */
const PLUGINS_PART = 0.5;
/** So few fit under any limit with which Node works at all, so the limit need not be looked up. */
const ALWAYS_FREE = 16;

/** How many descriptors this process may have. Node raises that to the hard limit when it starts. */
function systemLimit(): number {
  const limits = ifReadable(() => readFileSync('/proc/self/limits', 'utf8'));
  const report = (): unknown => Object(process.report.getReport()).userLimits?.open_files?.soft;
  // Windows has no such limit, and elsewhere it may be "unlimited".
  return Number(limits ? /^Max open files\s+(\d+)/m.exec(limits)?.[1] : report()) || Number.POSITIVE_INFINITY;
}

/** The application's descriptors that plugins may hold, in all its hosts. Each handle counts as one. */
class DescriptorBudget {
  #limit: number | undefined;
  #held = 0;

  /** Takes one for a plugin that holds `own`. None gets more than it leaves free, so there are some for the next. */
  take(own: number): boolean {
    if (this.#held >= ALWAYS_FREE) {
      this.#limit ??= systemLimit();
      if (own >= this.#limit * PLUGINS_PART - this.#held) return false;
    }
    this.#held++;
    return true;
  }

  release(): void {
    this.#held--;
  }
}

export const descriptors = new DescriptorBudget();
