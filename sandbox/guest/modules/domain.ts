import { unsupportedMembers } from '../lib/unsupported.ts';

export default unsupportedMembers('domain', 'Domain create createDomain');
