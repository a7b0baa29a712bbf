import { runtime } from '../runtime.ts';
import type { Registry } from '../types/registry.ts';

const registry: Registry = {
  get: (key, name) => runtime.request('registry.get', key, name),
  set: (key, name, value) => runtime.request('registry.set', key, name, value),
  createKey: (key) => runtime.request('registry.createKey', key),
  list: (key) => runtime.request('registry.list', key),
  // A name that is undefined by mistake must not remove the whole key.
  remove: (key, ...name) =>
    name.length > 0
      ? runtime.request('registry.removeValue', key, name[0])
      : runtime.request('registry.removeKey', key),
};

export default registry;
