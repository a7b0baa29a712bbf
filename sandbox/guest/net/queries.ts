import { type Unsupported, unsupportedMembers } from '../helpers/unsupported.ts';

const CODES = `NODATA FORMERR SERVFAIL NOTFOUND NOTIMP REFUSED BADQUERY BADNAME BADFAMILY BADRESP CONNREFUSED TIMEOUT FILE
  NOMEM DESTRUCTION BADSTR BADFLAGS NONAME BADHINTS NOTINITIALIZED LOADIPHLPAPI ADDRGETNETWORKPARAMS CANCELLED`;

export const ERROR_CODES: Record<string, string> = {
  ...Object.fromEntries(CODES.split(/\s+/).map((name) => [name, `E${name}`])),
  EOF: 'EOF',
};

/** What asks a name server directly. */
export const queryMembers = (owner: string): Record<string, Unsupported> =>
  unsupportedMembers(
    owner,
    `Resolver getServers resolve resolve4 resolve6 resolveAny resolveCaa resolveCname resolveMx resolveNaptr resolveNs
    resolvePtr resolveSoa resolveSrv resolveTlsa resolveTxt reverse setServers`,
    'Use dns.lookup.',
  );
