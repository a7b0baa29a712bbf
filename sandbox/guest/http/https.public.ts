import { unsupportedMembers } from '../helpers/unsupported.ts';
import { Agent, globalAgent } from './agent.ts';
import { requestsOver } from './requests.ts';

export default {
  Agent,
  globalAgent,
  ...requestsOver('https:'),
  ...unsupportedMembers('https', 'Server createServer'),
};
