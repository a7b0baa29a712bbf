import type { Encoded } from '../../wire/tokens.ts';

export interface ComputeSettings {
  readonly memoryMb: number;
  /** Whether the plugin is alone in its process, so that work may hold up the process's own thread. */
  readonly mayBlock: boolean;
}

/** Pure computation for one isolate, with Node's own code. */
export class Compute {
  constructor(_settings: ComputeSettings) {}

  /** What it keeps for the isolate between requests, which counts against the isolate's memory. */
  get heldBytes(): number {
    return 0;
  }

  /** Never throws or rejects. It gives a promise only where it may not block. */
  serve(_request: Encoded): Encoded | Promise<Encoded> {
    return { text: '' };
  }

  dispose(): void {}
}
