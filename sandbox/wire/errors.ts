const STANDARD = new Map<string, ErrorConstructor>(
  [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError].map((type) => [type.name, type]),
);

const HIDDEN = new Set(['name', 'message', 'stack', 'cause', 'errors']);

function define(error: Error, key: string, value: unknown): void {
  Object.defineProperty(error, key, { value, writable: true, configurable: true, enumerable: !HIDDEN.has(key) });
}

/** An error of the standard class with this name, or a plain one that only bears the name. */
export function blankError(name: string): Error {
  const error = name === 'AggregateError' ? new AggregateError([]) : new (STANDARD.get(name) ?? Error)();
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
