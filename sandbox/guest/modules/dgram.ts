import { unsupportedMembers } from '../lib/unsupported.ts';

export default unsupportedMembers('dgram', 'Socket createSocket');
