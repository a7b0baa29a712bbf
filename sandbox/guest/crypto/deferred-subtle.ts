import { runtime } from '../runtime.ts';

// Apart from deferred.ts, which the module named here imports.
export const subtle = () => runtime.require<typeof import('./subtle.internal.ts')>('internal/subtle');
