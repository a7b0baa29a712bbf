import { written } from '../process/environment-writes.internal.ts';
import { runtime } from '../runtime.ts';
import type { Environment } from '../types/environment.ts';

const environment: Environment = {
  async get(name) {
    const value = await runtime.request<string | undefined>('environment.get', name);
    return written.has(name) ? written.get(name) : value;
  },
  async set(name, value) {
    await runtime.request('environment.set', name);
    written.set(name, value === undefined ? undefined : `${value}`);
  },
};

export default environment;
