const cleanups = new Set<() => void>();
let onChange: ((isPending: boolean) => void) | undefined;

/** Removes the locks and drafts that this thread holds. Only for a process that is about to end. */
export function cleanUpNow(): void {
  // Drafts go before the lock under which they were made.
  for (const cleanup of [...cleanups].reverse()) {
    try {
      cleanup();
    } catch {
      // What stays behind is no worse than after kill -9.
    }
  }
}

/** Runs `cleanup` if the process exits before the returned function is called. Signals are left to the application. */
export function cleanUpAtExit(cleanup: () => void): () => void {
  if (cleanups.size === 0) {
    process.on('exit', cleanUpNow);
    onChange?.(true);
  }
  cleanups.add(cleanup);
  return () => {
    if (!cleanups.delete(cleanup) || cleanups.size > 0) return;
    process.off('exit', cleanUpNow);
    onChange?.(false);
  };
}

/** For the command line, which owns its process: tells it when there starts and ceases to be something to clean up. */
export function watchCleanups(listener: typeof onChange): void {
  onChange = listener;
}
