import types from 'node:util/types';

/** `partial` is strict, but lets `actual` hold more than `expected`. */
export type Mode = 'loose' | 'strict' | 'partial';
type Fields = Record<PropertyKey, unknown>;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const tagOf = (value: unknown): string => Object.prototype.toString.call(value);

/** `filter` skips holes. */
const isThere = (): boolean => true;

function bytesOf(value: ArrayBufferView | ArrayBufferLike): Uint8Array {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return new Uint8Array(value);
}

class Comparison {
  readonly #mode: Mode;
  /** The pairs being compared further up, which are taken as equal so that cycles end. */
  readonly #open = new Map<object, Set<object>>();

  constructor(mode: Mode) {
    this.#mode = mode;
  }

  equal(actual: unknown, expected: unknown): boolean {
    if (Object.is(actual, expected)) return true;
    if (!isObject(actual) || !isObject(expected)) {
      // biome-ignore lint/suspicious/noDoubleEquals: this is what loose means
      return this.#mode === 'loose' && !isObject(actual) && !isObject(expected) && actual == expected;
    }
    if (this.#mode === 'strict' && Object.getPrototypeOf(actual) !== Object.getPrototypeOf(expected)) return false;
    if (tagOf(actual) !== tagOf(expected) || Array.isArray(actual) !== Array.isArray(expected)) return false;
    if (ArrayBuffer.isView(actual) !== ArrayBuffer.isView(expected)) return false;
    const partners = this.#open.get(actual) ?? new Set();
    if (partners.has(expected)) return true;
    this.#open.set(actual, partners.add(expected));
    const result = this.#contents(actual, expected) && this.#fields(actual, expected);
    partners.delete(expected);
    return result;
  }

  #contents(actual: object, expected: object): boolean {
    if (Array.isArray(actual)) {
      const wanted = expected as unknown[];
      return this.#mode !== 'partial'
        ? actual.length === wanted.length
        : actual.length >= wanted.length && this.#subsequence(actual.filter(isThere), wanted.filter(isThere));
    }
    if (tagOf(actual) === '[object Object]') return true;
    if (this.#mode === 'loose' && tagOf(actual).startsWith('[object Float')) {
      const [have, want] = [actual as Float64Array, expected as Float64Array];
      return have.length === want.length && have.every((item, at) => item === want[at]);
    }
    if (ArrayBuffer.isView(actual) || types.isAnyArrayBuffer(actual)) {
      const [have, want] = [bytesOf(actual), bytesOf(expected as ArrayBuffer)];
      if (this.#mode === 'partial') return this.#subsequence(have, want);
      return have.length === want.length && have.every((byte, at) => byte === want[at]);
    }
    if (types.isMap(actual) || types.isSet(actual)) return this.#members(actual, expected as typeof actual);
    if (types.isDate(actual) || types.isBoxedPrimitive(actual)) return Object.is(actual.valueOf(), expected.valueOf());
    if (types.isRegExp(actual)) return this.#named(actual, expected, ['source', 'flags', 'lastIndex']);
    if (actual instanceof Error && this.#mode !== 'partial' && 'cause' in actual !== 'cause' in expected) return false;
    if (actual instanceof Error) return this.#named(actual, expected, ['name', 'message', 'cause', 'errors']);
    if (tagOf(actual) === '[object URL]') return this.#named(actual, expected, ['href']);
    return !(types.isWeakMap(actual) || types.isWeakSet(actual) || types.isPromise(actual));
  }

  #named(actual: object, expected: object, keys: PropertyKey[]): boolean {
    return keys.every((key) => {
      const wanted = (expected as Fields)[key];
      const optional = this.#mode === 'partial' && actual instanceof Error && (wanted === undefined || wanted === '');
      return optional || this.equal((actual as Fields)[key], wanted);
    });
  }

  #subsequence(actual: Iterable<unknown>, expected: ArrayLike<unknown>): boolean {
    let found = 0;
    for (const item of actual) if (found < expected.length && this.equal(item, expected[found])) found++;
    return found === expected.length;
  }

  #members<T extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>>(actual: T, expected: T): boolean {
    if (this.#mode === 'partial' ? actual.size < expected.size : actual.size !== expected.size) return false;
    const unmatched = new Map(actual.entries());
    const searched = [...expected.entries()].filter(
      ([key, value]) => !(unmatched.has(key) && this.equal(unmatched.get(key), value) && unmatched.delete(key)),
    );
    return searched.every(([key, value]) => {
      for (const [otherKey, otherValue] of unmatched) {
        const sameValue = (): boolean => types.isSet(actual) || this.equal(otherValue, value);
        if (this.equal(otherKey, key) && sameValue()) return unmatched.delete(otherKey);
      }
      return false;
    });
  }

  #keys(value: object): PropertyKey[] {
    const itemsCompared = types.isTypedArray(value) || (this.#mode === 'partial' && Array.isArray(value));
    const names = itemsCompared ? Object.keys(value).filter((key) => !/^\d+$/.test(key)) : Object.keys(value);
    if (this.#mode === 'loose') return names;
    const symbols = Object.getOwnPropertySymbols(value);
    return [...names, ...symbols.filter((key) => Object.prototype.propertyIsEnumerable.call(value, key))];
  }

  #fields(actual: Fields, expected: Fields): boolean {
    const keys = this.#keys(expected);
    if (this.#mode !== 'partial' && keys.length !== this.#keys(actual).length) return false;
    return keys.every(
      (key) => Object.prototype.propertyIsEnumerable.call(actual, key) && this.equal(actual[key], expected[key]),
    );
  }
}

export const isEqual = (mode: Mode, actual: unknown, expected: unknown): boolean =>
  new Comparison(mode).equal(actual, expected);
export const isDeepEqual = (actual: unknown, expected: unknown): boolean => isEqual('loose', actual, expected);
export const isDeepStrictEqual = (actual: unknown, expected: unknown): boolean => isEqual('strict', actual, expected);
