import { unsupportedMembers } from '../helpers/unsupported.ts';

export default unsupportedMembers('repl', 'REPLServer Recoverable isValidSyntax start writer');
