import promises from 'node:dns/promises';
import { callbackOf } from '../helpers/errors.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { whenDone } from './host.ts';
import { ERROR_CODES, queryMembers, resolverClass } from './queries.ts';

function lookup(hostname: string, ...rest: unknown[]): void {
  const callback = callbackOf(rest.pop());
  whenDone<unknown>(
    promises.lookup(hostname, rest[0] as object),
    (found) => (Array.isArray(found) ? callback(null, found) : callback(null, ...Object.values(found as object))),
    callback,
  );
}

export default {
  ...ERROR_CODES,
  ...queryMembers('dns'),
  ...unsupportedMembers('dns', 'lookupService'),
  ADDRCONFIG: 32,
  ALL: 16,
  V4MAPPED: 8,
  Resolver: resolverClass((error, args) => runtime.nextTick(callbackOf(args.at(-1)), error)),
  promises,
  lookup: Object.assign(lookup, { [Symbol.for('nodejs.util.promisify.custom')]: promises.lookup }),
  getDefaultResultOrder: promises.getDefaultResultOrder,
  setDefaultResultOrder: promises.setDefaultResultOrder,
};
