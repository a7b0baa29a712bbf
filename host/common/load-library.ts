import { closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/**
 * Loads a dependency that few applications need, in a way that can be tried again. Node remembers a failed `import()`
 * for good, and Node 20 also a package.json that it could not open. So this first makes sure of a free file
 * descriptor, and then loads synchronously, which needs only one.
 */
export async function loadLibrary<Library>(name: string): Promise<Library> {
  closeSync(openSync(new URL(import.meta.url), 'r'));
  return process.features.require_module ? require(name) : import(name);
}
