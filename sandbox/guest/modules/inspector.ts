import { unsupportedMembers } from '../lib/unsupported.ts';

export default {
  url: (): undefined => undefined,
  ...unsupportedMembers('inspector', 'Session close open waitForDebugger'),
};
