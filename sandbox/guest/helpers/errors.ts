import { inspect } from './lazy.ts';

export function nodeError<E extends Error>(Class: new (message: string) => E, code: string, message: string): E {
  return Object.assign(new Class(message), { code });
}

function describe(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === 'function') return `function ${value.name}`;
  if (typeof value === 'object') return `an instance of ${value.constructor?.name ?? 'Object'}`;
  const shown = typeof value === 'string' && value.length > 28 ? `${value.slice(0, 25)}...` : value;
  return `type ${typeof value} (${inspect(shown)})`;
}

const kindOf = (name: string): string => (name.includes('.') ? 'property' : 'argument');

/** `expected` completes "must be": 'of type string', 'an instance of Blob'. */
export function invalidType(name: string, expected: string, value: unknown): TypeError {
  const message = `The "${name}" ${kindOf(name)} must be ${expected}. Received ${describe(value)}`;
  return nodeError(TypeError, 'ERR_INVALID_ARG_TYPE', message);
}

export function invalidValue(name: string, value: unknown, reason = 'is invalid'): TypeError {
  return nodeError(
    TypeError,
    'ERR_INVALID_ARG_VALUE',
    `The ${kindOf(name)} '${name}' ${reason}. Received ${inspect(value)}`,
  );
}

export function outOfRange(name: string, range: string, value: unknown): RangeError {
  const message = `The value of "${name}" is out of range. It must be ${range}. Received ${inspect(value)}`;
  return nodeError(RangeError, 'ERR_OUT_OF_RANGE', message);
}

export const illegalConstructor = (): TypeError =>
  nodeError(TypeError, 'ERR_ILLEGAL_CONSTRUCTOR', 'Illegal constructor');

export function abortError(signal?: AbortSignal): Error {
  const error = new Error('The operation was aborted', signal && { cause: signal.reason });
  return Object.assign(error, { code: 'ABORT_ERR', name: 'AbortError' });
}

type TypeName = 'string' | 'function' | 'number' | 'boolean' | 'object';

export function expectType(value: unknown, type: TypeName, name: string): void {
  const actual = value === null ? 'null' : typeof value;
  if (actual !== type) throw invalidType(name, `of type ${type}`, value);
}

/** Each of the named options must be absent or of this type. */
export function expectOptional(options: object | undefined, type: TypeName, ...names: string[]): void {
  for (const name of names) {
    const value = (options as Record<string, unknown> | undefined)?.[name];
    if (value !== undefined) expectType(value, type, name === 'options' ? name : `options.${name}`);
  }
}

export function expectSignal(signal: unknown, name = 'options.signal'): void {
  if (signal !== undefined && (typeof signal !== 'object' || signal === null || !('aborted' in signal))) {
    throw invalidType(name, 'an instance of AbortSignal', signal);
  }
}

export function integer(value: unknown, name: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  if (typeof value !== 'number') throw invalidType(name, 'of type number', value);
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value);
  if (value < least || value > most) throw outOfRange(name, `>= ${least} && <= ${most}`, value);
  return value;
}

export type Callback = (error: unknown, ...results: unknown[]) => void;

export function callbackOf(value: unknown, name = 'callback'): Callback {
  expectType(value, 'function', name);
  return value as Callback;
}

export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;
