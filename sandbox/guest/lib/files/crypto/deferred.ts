import { runtime } from '../../../runtime.ts';

// Most plugins that touch `crypto` want only a random number, so the algorithms load when first used.
export const hashes = () => runtime.require<typeof import('../../../modules/internal/hashes.ts')>('internal/hashes');
export const ciphers = () => runtime.require<typeof import('../../../modules/internal/ciphers.ts')>('internal/ciphers');
export const subtle = () => runtime.require<typeof import('../../../modules/internal/subtle.ts')>('internal/subtle');
