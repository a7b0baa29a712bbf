import promises from 'node:dns/promises';
import { unsupportedMembers } from '../helpers/unsupported.ts';

export default {
  promises,
  ...unsupportedMembers(
    'dns',
    `Resolver getDefaultResultOrder getServers lookup lookupService resolve resolve4 resolve6 resolveAny
    resolveCaa resolveCname resolveMx resolveNaptr resolveNs resolvePtr resolveSoa resolveSrv resolveTlsa
    resolveTxt reverse setDefaultResultOrder setServers`,
  ),
};
