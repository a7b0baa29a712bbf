import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers('domain', 'Domain create createDomain');
