import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers('sqlite', 'DatabaseSync Session StatementSync backup');
