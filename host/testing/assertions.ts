import { AssertionError } from 'node:assert';
import { inspect } from 'node:util';
import type { PermissionSpec } from '../../policy/permissions/permission-set.ts';
import { SecurityException } from '../../policy/walk/security-exception.ts';
import { originOf } from '../gate/guard.ts';

/** A promise, or a function that is called at once. */
export type Attempt<T> = PromiseLike<T> | (() => T | PromiseLike<T>);

const run = async <T>(work: Attempt<T>): Promise<T> => (typeof work === 'function' ? work() : work);

function fail(message: string, stackStartFn: (...args: never[]) => unknown, cause?: unknown): never {
  throw Object.assign(new AssertionError({ message, stackStartFn }), cause === undefined ? {} : { cause });
}

/** Paths in `spec` mean what they would in the grant of the plugin that was refused. */
function isAbout(exception: SecurityException, spec: PermissionSpec): boolean {
  const origin = originOf(exception);
  if (!origin) return false;
  const { asker, specs } = origin;
  const expected = specs.bind(specs.parse(spec), asker.folder, 'check').withAppendFromWrite();
  return exception.demanded.overlaps(expected);
}

/**
 * Passes only if the host itself refused: not for a look-alike error, nor for any other failure. With `spec`, the
 * refused demand must have something in common with it.
 */
export async function assertDenied(work: Attempt<unknown>, spec?: PermissionSpec): Promise<SecurityException> {
  let value: unknown;
  try {
    value = await run(work);
  } catch (error) {
    if (!(error instanceof SecurityException)) {
      fail(`Expected a SecurityException from the host, but it failed with: ${inspect(error)}`, assertDenied, error);
    }
    if (spec === undefined || isAbout(error, spec)) return error;
    fail(
      `Expected a refusal of ${JSON.stringify(spec)}, but something else was refused: ${error.message}`,
      assertDenied,
      error,
    );
  }
  fail(`Expected a SecurityException, but it was allowed and gave ${inspect(value)}`, assertDenied);
}

/** Gives the result. A refusal fails the test with its reason; any other error is thrown as it is. */
export async function assertAllowed<T>(work: Attempt<T>): Promise<T> {
  try {
    return await run(work);
  } catch (error) {
    if (error instanceof SecurityException) fail(`Expected it to be allowed: ${error.message}`, assertAllowed, error);
    throw error;
  }
}
