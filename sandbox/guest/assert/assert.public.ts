import assert from 'assert/build/assert.js';
import { inspect } from '../helpers/lazy.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { isEqual } from './deep-equal.internal.ts';

function partialDeepStrictEqual(actual: unknown, expected: unknown, message?: string | Error): void {
  if (isEqual('partial', actual, expected)) return;
  if (message instanceof Error) throw message;
  message ??= `Expected values to be partially and strictly deep-equal:\n${inspect(actual)}\n\nshould include\n\n${inspect(expected)}`;
  throw new assert.AssertionError({ actual, expected, message, operator: 'partialDeepStrictEqual' });
}

Object.defineProperty(assert.AssertionError, 'name', { value: 'AssertionError' });

const additions = { partialDeepStrictEqual, ...unsupportedMembers('assert', 'Assert CallTracker') };
Object.assign(assert.strict, additions);

export default Object.assign(assert, additions) as unknown;
