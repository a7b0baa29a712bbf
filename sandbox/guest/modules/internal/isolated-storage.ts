import { runtime } from '../../runtime.ts';
import type { IsolatedStorage, IsolatedStore, StoreFile, StoreOptions } from '../../types/isolated-storage.ts';

const request = <T>(operation: string, ...args: unknown[]): Promise<T> =>
  runtime.request<T>(`isolatedStorage.${operation}`, ...args);

function fileOf(handle: number): StoreFile {
  let closed = false;
  const close = async (): Promise<void> => {
    if (closed) return;
    closed = true;
    await request('closeFile', handle);
  };
  return {
    read: (length) => request('readFile', handle, length),
    write: (data) => request('writeFile', handle, data),
    seek: (offset, origin = 'start') => request('seekFile', handle, offset, origin),
    size: () => request('fileSize', handle),
    close,
    [Symbol.asyncDispose]: close,
  };
}

function storeOf(choice: StoreOptions): IsolatedStore {
  return {
    readText: (path) => request('readText', choice, path),
    readBytes: (path) => request('readBytes', choice, path),
    writeText: (path, text) => request('write', choice, path, text),
    writeBytes: (path, bytes) => request('write', choice, path, bytes),
    appendText: (path, text) => request('append', choice, path, text),
    open: async (path, mode = 'Open') => fileOf(await request('openFile', choice, path, mode)),
    list: (pattern = '*', options = {}) => request('list', choice, pattern, options),
    stat: (path) => request('stat', choice, path),
    exists: (path) => request('exists', choice, path),
    mkdir: (path) => request('mkdir', choice, path),
    remove: (path) => request('remove', choice, path),
    usage: () => request('usage', choice),
    increaseQuota: (quota) => request('increaseQuota', choice, quota),
    clear: () => request('clear', choice),
    settings: {
      get: (name) => request('getSetting', choice, name),
      set: (name, value) => request('setSetting', choice, name, value),
      remove: (name) => request('removeSetting', choice, name),
      list: () => request('listSettings', choice),
    },
  };
}

const isolatedStorage: IsolatedStorage = {
  async open(options = {}) {
    // Copied, so that a later change to the object does not move the store.
    const choice = typeof options === 'object' ? { ...options } : options;
    await request('open', choice);
    return storeOf(choice);
  },
};

export default isolatedStorage;
