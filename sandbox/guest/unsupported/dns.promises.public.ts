import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers(
  'dns/promises',
  `Resolver getDefaultResultOrder getServers lookup lookupService resolve resolve4 resolve6 resolveAny
    resolveCaa resolveCname resolveMx resolveNaptr resolveNs resolvePtr resolveSoa resolveSrv resolveTlsa
    resolveTxt reverse setDefaultResultOrder setServers`,
);
