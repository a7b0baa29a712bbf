import { exportsOf, withLazy } from '../helpers/lazy.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';

const environmentData = new Map<unknown, unknown>();

export default withLazy(
  {
    isMainThread: true,
    isInternalThread: false,
    threadId: 0,
    parentPort: null,
    workerData: null,
    getEnvironmentData: (key: unknown): unknown => environmentData.get(key),
    setEnvironmentData: (key: unknown, value: unknown): void => void environmentData.set(key, value),
    ...unsupportedMembers('worker_threads', `Worker moveMessagePortToContext postMessageToThread`),
  },
  {
    ...exportsOf('internal/structured-clone', 'isMarkedAsUntransferable', 'markAsUncloneable', 'markAsUntransferable'),
    ...exportsOf('internal/messaging', 'BroadcastChannel', 'MessageChannel', 'MessagePort', 'receiveMessageOnPort'),
  },
);
