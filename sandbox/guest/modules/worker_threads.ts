import { exportsOf, withLazy } from '../lib/node/lazy.ts';
import { unsupportedMembers } from '../lib/unsupported.ts';

export default withLazy(
  {
    isMainThread: true,
    isInternalThread: false,
    threadId: 0,
    parentPort: null,
    workerData: null,
    ...unsupportedMembers(
      'worker_threads',
      `Worker getEnvironmentData isMarkedAsUntransferable markAsUncloneable markAsUntransferable
    moveMessagePortToContext postMessageToThread setEnvironmentData`,
    ),
  },
  exportsOf('internal/messaging', 'BroadcastChannel', 'MessageChannel', 'MessagePort', 'receiveMessageOnPort'),
);
