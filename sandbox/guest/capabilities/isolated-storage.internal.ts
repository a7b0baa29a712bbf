import { runtime } from '../runtime.ts';
import type { IsolatedStorage, IsolatedStore, StoreFile, StoreOptions } from '../types/isolated-storage.ts';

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
    read: (length) => request('readFile', length, handle),
    write: (data) => request('writeFile', data, handle),
    seek: (offset, origin = 'start') => request('seekFile', offset, origin, handle),
    size: () => request('fileSize', handle),
    close,
    [Symbol.asyncDispose]: close,
  };
}

function storeOf(choice: StoreOptions): IsolatedStore {
  return {
    readText: (path) => request('readText', path, choice),
    readBytes: (path) => request('readBytes', path, choice),
    writeText: (path, text) => request('write', path, text, choice),
    writeBytes: (path, bytes) => request('write', path, bytes, choice),
    appendText: (path, text) => request('append', path, text, choice),
    open: async (path, mode = 'Open') => fileOf(await request('openFile', path, mode, choice)),
    list: (pattern = '*', options = {}) => request('list', pattern, options, choice),
    stat: (path) => request('stat', path, choice),
    exists: (path) => request('exists', path, choice),
    mkdir: (path) => request('mkdir', path, choice),
    remove: (path) => request('remove', path, choice),
    usage: () => request('usage', choice),
    increaseQuota: (quota) => request('increaseQuota', quota, choice),
    clear: () => request('clear', choice),
    settings: {
      get: (name) => request('getSetting', name, choice),
      set: (name, value) => request('setSetting', name, value, choice),
      remove: (name) => request('removeSetting', name, choice),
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
