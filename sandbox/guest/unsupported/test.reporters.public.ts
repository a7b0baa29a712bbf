import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers('test/reporters', 'dot junit lcov spec tap');
