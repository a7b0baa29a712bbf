import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers('dgram', 'Socket createSocket');
