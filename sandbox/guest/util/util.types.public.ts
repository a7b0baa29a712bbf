import { unsupported } from '../helpers/unsupported.ts';

type Test = (value: unknown) => boolean;

const getter = (prototype: object, key: PropertyKey): (() => unknown) =>
  Object.getOwnPropertyDescriptor(prototype, key)?.get as () => unknown;

const isObject: Test = (value) => typeof value === 'object' && value !== null;
const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

/** A built-in method throws on anything without its internal slot. Throwing is slow, so plain data is ruled out first. */
const branded =
  (method: (...args: never[]) => unknown): Test =>
  (value) => {
    if (!isObject(value) || Array.isArray(value) || tagOf(value) === 'Object') return false;
    try {
      Reflect.apply(method, value, []);
      return true;
    } catch {
      return false;
    }
  };

const tagged =
  (...tags: string[]): Test =>
  (value) =>
    tags.includes(tagOf(value));

const typedArrayName = getter(Object.getPrototypeOf(Uint8Array.prototype), Symbol.toStringTag);
const isTypedArray: Test = (value) => typedArrayName.call(value) !== undefined;
const ELEMENTS = 'Int8 Uint8 Uint8Clamped Int16 Uint16 Int32 Uint32 Float16 Float32 Float64 BigInt64 BigUint64';

const boxed = {
  isNumberObject: branded(Number.prototype.valueOf),
  isStringObject: branded(String.prototype.valueOf),
  isBooleanObject: branded(Boolean.prototype.valueOf),
  isBigIntObject: branded(BigInt.prototype.valueOf),
  isSymbolObject: branded(Symbol.prototype.valueOf),
};
const isArrayBuffer = branded(getter(ArrayBuffer.prototype, 'byteLength'));
const isSharedArrayBuffer = branded(getter(SharedArrayBuffer.prototype, 'byteLength'));

export default {
  ...boxed,
  ...Object.fromEntries(
    ELEMENTS.split(' ').map((element) => [
      `is${element}Array`,
      (value: unknown) => typedArrayName.call(value) === `${element}Array`,
    ]),
  ),
  isTypedArray,
  isArrayBuffer,
  isSharedArrayBuffer,
  isAnyArrayBuffer: (value: unknown): boolean => isArrayBuffer(value) || isSharedArrayBuffer(value),
  isArrayBufferView: ArrayBuffer.isView,
  isDataView: (value: unknown): boolean => ArrayBuffer.isView(value) && !isTypedArray(value),
  isBoxedPrimitive: (value: unknown): boolean => isObject(value) && Object.values(boxed).some((test) => test(value)),
  isDate: branded(Date.prototype.getTime),
  isRegExp: branded(getter(RegExp.prototype, 'source')),
  isMap: branded(Map.prototype.has),
  isSet: branded(Set.prototype.has),
  isWeakMap: branded(WeakMap.prototype.has),
  isWeakSet: branded(WeakSet.prototype.has),
  isNativeError: (Error as unknown as { isError: Test }).isError,
  isPromise: (value: unknown): boolean => value instanceof Promise,
  isArgumentsObject: tagged('Arguments'),
  isAsyncFunction: tagged('AsyncFunction', 'AsyncGeneratorFunction'),
  isGeneratorFunction: tagged('GeneratorFunction', 'AsyncGeneratorFunction'),
  isGeneratorObject: tagged('Generator', 'AsyncGenerator'),
  isMapIterator: tagged('Map Iterator'),
  isSetIterator: tagged('Set Iterator'),
  isModuleNamespaceObject: tagged('Module'),
  isCryptoKey: tagged('CryptoKey'),
  isKeyObject: tagged('KeyObject'),
  // Only a native addon can make one.
  isExternal: (): boolean => false,
  isProxy: unsupported('util.types.isProxy'),
};
