import { runtime } from '../runtime.ts';

type MultiByte = typeof import('./multi-byte.internal.ts');

/** Keeps the 150 kB of Chinese, Japanese and Korean tables out of plugins that decode none of them. */
export const createMultibyteDecoder: MultiByte['createMultibyteDecoder'] = (...args) =>
  runtime.require<MultiByte>('internal/multi-byte').createMultibyteDecoder(...args);

/** TextEncoder writes only UTF-8. */
export const multibyteEncoder = undefined;
