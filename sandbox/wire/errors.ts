const STANDARD = new Map<string, ErrorConstructor>(
  [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError].map((type) => [type.name, type]),
);

/** Not `instanceof`: test runners hand over objects of another realm. */
export const typeOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

/** Of any realm. `instanceof` adds those that only inherit from Error, or have a tag of their own. */
export const isError = (value: unknown, type = typeOf(value)): value is Error =>
  type === 'Error' || type === 'DOMException' || value instanceof Error;

const HIDDEN = new Set(['name', 'message', 'stack', 'cause', 'errors']);

function define(error: Error, key: string, value: unknown): void {
  Object.defineProperty(error, key, { value, writable: true, configurable: true, enumerable: !HIDDEN.has(key) });
}

/** An error of the standard class with this name, or a plain one that only bears the name. */
export function blankError(name: string, realm?: typeof globalThis): Error {
  const standard = STANDARD.get(name) ?? Error;
  const Type = realm ? realm[standard.name as 'Error'] : standard;
  const error = name === 'AggregateError' ? new (realm ?? globalThis).AggregateError([]) : new Type();
  if (error.name !== name) define(error, 'name', name);
  return error;
}

/** Whatever the fields are, the error can still be printed: its methods stay, and its message is text. */
export function fillError(error: Error, fields: Record<string, unknown>): void {
  for (const [key, value] of Object.entries(fields)) {
    if (key === 'message' ? typeof value === 'string' : key !== 'stack' && !(key in Error.prototype)) {
      define(error, key, value);
    }
  }
}

/** The lines of a stack that are frames. */
export function framesOf(stack: unknown): string[] {
  if (typeof stack !== 'string') return [];
  return stack
    .slice(-20_000)
    .split('\n')
    .filter((line) => line.startsWith('    at '));
}

export function setStack(error: Error, frames: readonly string[]): void {
  define(error, 'stack', [`${error.name}: ${error.message}`, ...frames].join('\n'));
}
