import { unsupportedMembers } from '../lib/unsupported.ts';

export default unsupportedMembers('sqlite', 'DatabaseSync Session StatementSync backup');
