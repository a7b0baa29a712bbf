import { isMainThread } from 'node:worker_threads';

// One bundle serves both threads, and each runs only its own part.
if (isMainThread) void import('./relay.ts');
else void import('./watchdog.ts');
