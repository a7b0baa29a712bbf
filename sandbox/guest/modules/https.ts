import { Agent, globalAgent } from '../lib/node/http-agent.ts';
import { requestsOver } from '../lib/node/http-face.ts';
import { unsupportedMembers } from '../lib/unsupported.ts';

export default {
  Agent,
  globalAgent,
  ...requestsOver('https:'),
  ...unsupportedMembers('https', 'Server createServer'),
};
