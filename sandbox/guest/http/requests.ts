import { runtime } from '../runtime.ts';
import type * as Client from './http-client.internal.ts';

/** Many packages import `http` and never ask for anything, so the client is loaded with the first request. */
export const client = (): typeof Client => runtime.require('internal/http-client');

/** `request` and `get`, for 'http:' or 'https:'. */
export function requestsOver(protocol: string) {
  const request = (...args: unknown[]) => new (client().ClientRequest)(...client().withProtocol(protocol, args));
  return { request, get: (...args: unknown[]) => request(...args).end() };
}
