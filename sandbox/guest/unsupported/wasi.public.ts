import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers('wasi', 'WASI');
