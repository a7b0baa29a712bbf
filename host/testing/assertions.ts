import { AssertionError } from 'node:assert';
import { inspect } from 'node:util';
import type { PermissionSpec } from '../../policy/permissions/permission-set.ts';
import { SecurityException } from '../../policy/walk/security-exception.ts';
import { isUsualProbe } from '../audit/refusal-list.ts';
import { originOf } from '../gate/guard.ts';
import type { UiProvider } from '../ui/index.ts';
import type { TestHost } from './test-host.ts';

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

const MAX_SHOWN = 5;

const listed = (refusals: readonly SecurityException[]): string =>
  refusals
    .slice(0, MAX_SHOWN)
    .map(({ message }) => `\n${message}`)
    .join('');

/** Passes if the host has refused something that overlaps `spec`, also where the plugin caught that. Gives the first. */
export function assertRefused(host: TestHost<UiProvider>, spec: PermissionSpec): SecurityException {
  const { refusals } = host;
  const found = refusals.find((exception) => isAbout(exception, spec));
  const instead = refusals.length > 0 ? `other things were refused:${listed(refusals)}` : 'nothing was refused.';
  return found ?? fail(`Expected a refusal of ${JSON.stringify(spec)}, but ${instead}`, assertRefused);
}

/** Fails if the host has refused anything, except the variables that many packages look at, such as NODE_ENV and DEBUG. */
export function assertNothingRefused(host: TestHost<UiProvider>): void {
  const { all, omitted } = host.refusalList;
  const refusals = all.filter((one) => !isUsualProbe(one)).map(({ exception }) => exception);
  const count = refusals.length + omitted;
  if (count > 0) fail(`Expected no refusal, but there were ${count}:${listed(refusals)}`, assertNothingRefused);
}
