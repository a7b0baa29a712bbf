/** Node's errors for bad arguments, which fs, zlib and crypto share. */

export function coded<E extends Error>(error: E, code: string): E & { code: string } {
  return Object.assign(error, { code });
}

function received(value: unknown): string {
  if (value === null || value === undefined) return `${value}`;
  if (typeof value === 'function') return `function ${value.name}`;
  if (typeof value === 'object') return `an instance of ${value.constructor?.name ?? 'Object'}`;
  return `type ${typeof value} (${shown(value)})`;
}

const shown = (value: unknown): string => (typeof value === 'string' ? `'${value.slice(0, 128)}'` : String(value));
const kindOf = (name: string): string => (name.includes('.') ? 'property' : 'argument');

export function invalidType(name: string, expected: string, value: unknown): TypeError {
  const message = `The "${name}" ${kindOf(name)} must be ${expected}. Received ${received(value)}`;
  return coded(new TypeError(message), 'ERR_INVALID_ARG_TYPE');
}

export function invalidValue(name: string, value: unknown, reason = 'is invalid'): TypeError {
  return coded(
    new TypeError(`The ${kindOf(name)} '${name}' ${reason}. Received ${shown(value)}`),
    'ERR_INVALID_ARG_VALUE',
  );
}

export function outOfRange(name: string, range: string, value: unknown): RangeError {
  const message = `The value of "${name}" is out of range. It must be ${range}. Received ${shown(value)}`;
  return coded(new RangeError(message), 'ERR_OUT_OF_RANGE');
}

export function integer(value: unknown, name: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  if (typeof value !== 'number') throw invalidType(name, 'of type number', value);
  if (!Number.isInteger(value)) throw outOfRange(name, 'an integer', value);
  if (value < least || value > most) throw outOfRange(name, `>= ${least} && <= ${most}`, value);
  return value;
}

export type Callback = (error: unknown, ...results: unknown[]) => void;

export function callbackOf(value: unknown, name = 'callback'): Callback {
  if (typeof value !== 'function') throw invalidType(name, 'of type function', value);
  return value as Callback;
}

export const codeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code;
