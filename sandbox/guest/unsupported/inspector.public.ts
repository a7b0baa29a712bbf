import { unsupportedMembers } from '../helpers/unsupported.ts';

export default {
  url: (): undefined => undefined,
  ...unsupportedMembers('inspector', 'Session close open waitForDebugger'),
};
