import { unsupportedMembers } from '../lib/unsupported.ts';

export default unsupportedMembers('wasi', 'WASI');
