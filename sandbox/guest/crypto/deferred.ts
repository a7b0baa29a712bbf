import { runtime } from '../runtime.ts';

// Most plugins that touch `crypto` want only a random number, so the algorithms load when first used.
export const hashes = () => runtime.require<typeof import('./hashes.internal.ts')>('internal/hashes');
export const ciphers = () => runtime.require<typeof import('./ciphers.internal.ts')>('internal/ciphers');
