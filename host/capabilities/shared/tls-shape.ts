import { z } from 'zod';
import { listOf } from './arguments.ts';

/** The TLS options that a socket and a web request take alike, with their limits. */
export const commonTlsShape = {
  ca: z
    .string()
    .max(512 * 1024)
    .optional(),
  crl: listOf(z.string().max(64 * 1024), 0, 8).optional(),
  cert: z
    .string()
    .max(64 * 1024)
    .optional(),
  ciphers: z.string().max(4096).optional(),
  sigalgs: z.string().max(1024).optional(),
  ecdhCurve: z.string().max(1024).optional(),
  secureOptions: z.number().int().min(0).optional(),
  minDHSize: z.number().int().positive().optional(),
};
