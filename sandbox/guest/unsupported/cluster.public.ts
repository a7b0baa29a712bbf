import { unsupportedMembers } from '../helpers/unsupported.ts';

export default {
  isPrimary: true,
  isMaster: true,
  isWorker: false,
  ...unsupportedMembers('cluster', 'Worker disconnect fork setupMaster setupPrimary'),
};
