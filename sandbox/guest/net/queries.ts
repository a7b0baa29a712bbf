import { type Unsupported, unsupportedError, unsupportedMembers } from '../helpers/unsupported.ts';

const CODES = `NODATA FORMERR SERVFAIL NOTFOUND NOTIMP REFUSED BADQUERY BADNAME BADFAMILY BADRESP CONNREFUSED TIMEOUT FILE
  NOMEM DESTRUCTION BADSTR BADFLAGS NONAME BADHINTS NOTINITIALIZED LOADIPHLPAPI ADDRGETNETWORKPARAMS CANCELLED`;

export const ERROR_CODES: Record<string, string> = {
  ...Object.fromEntries(CODES.split(/\s+/).map((name) => [name, `E${name}`])),
  EOF: 'EOF',
};

const QUERIES = `resolve resolve4 resolve6 resolveAny resolveCaa resolveCname resolveMx resolveNaptr resolveNs resolvePtr
  resolveSoa resolveSrv resolveTlsa resolveTxt reverse`;

/** What asks a name server directly. */
export const queryMembers = (owner: string): Record<string, Unsupported> =>
  unsupportedMembers(owner, `${QUERIES} getServers setServers`, 'Use dns.lookup.');

/** Its queries fail as on a name server that lacks them, upon which packages such as nodemailer turn to `lookup`. */
export function resolverClass(fail: (error: Error, args: unknown[]) => unknown): new () => object {
  class Resolver {
    cancel(): void {}
  }
  const queries = QUERIES.split(/\s+/).map((name) => {
    const error = (): Error =>
      Object.assign(unsupportedError(`dns.Resolver.${name}`, 'Use dns.lookup.'), { code: 'ENOTIMP' });
    return [name, (...args: unknown[]) => fail(error(), args)];
  });
  const settings = unsupportedMembers('dns.Resolver', 'getServers setLocalAddress setServers');
  Object.assign(Resolver.prototype, Object.fromEntries(queries), settings);
  return Resolver;
}
