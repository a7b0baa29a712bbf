import { join } from 'node:path';

export const FIXTURES = join(import.meta.dirname, 'fixtures');
export const PUPPET = join(FIXTURES, 'puppet.js');
export const POSTGRES = process.env.PLUGWARD_TEST_POSTGRES;

export const storageGrant = (quota = 1_000_000, allowed = 'ApplicationIsolationByRoamingUser') => ({
  isolatedStorage: { allowed, quota },
});

/** Calls a method of the puppet's store. */
export const storeOf =
  (plugin, options = {}) =>
  (method, ...args) =>
    plugin.call('store', options, method, ...args);

export const codeOf = (promise) =>
  promise.then(
    () => 'no error',
    (error) => error.code ?? error.name,
  );
