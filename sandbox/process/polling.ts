import { availableParallelism } from 'node:os';

const WINDOW_MS = 0.5;
/** With one core, polling would only keep the other side from running. */
const HAS_SPARE_CORE = availableParallelism() > 1;

let lastHeard = Number.NEGATIVE_INFINITY;
let isPolling = false;

function poll(): void {
  isPolling = performance.now() - lastHeard < WINDOW_MS;
  if (isPolling) setImmediate(poll);
}

/**
 * Waking a sleeping thread costs more than relaying a message. So while the host's packets follow each other closely,
 * the event loop keeps turning between them. The first longer gap lets it sleep again.
 */
export function stayAwakeIfBusy(): void {
  if (!isPolling && HAS_SPARE_CORE) poll();
  lastHeard = performance.now();
}
