import { unsupportedMembers } from '../../lib/unsupported.ts';

export default unsupportedMembers('test/reporters', 'dot junit lcov spec tap');
