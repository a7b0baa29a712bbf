import { Agent, globalAgent } from '../lib/node/http-agent.ts';
import { unsupportedMembers } from '../lib/unsupported.ts';

export default {
  Agent,
  globalAgent,
  ...unsupportedMembers('https', 'Server createServer get request', 'Use fetch.'),
};
