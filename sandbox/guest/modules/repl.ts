import { unsupportedMembers } from '../lib/unsupported.ts';

export default unsupportedMembers('repl', 'REPLServer Recoverable isValidSyntax start writer');
