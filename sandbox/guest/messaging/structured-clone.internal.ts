import types from 'node:util/types';

type Fields = Record<string, unknown>;
type Detachable = ArrayBuffer & { detached: boolean; transfer(): ArrayBuffer };

const ERRORS: Record<string, ErrorConstructor> = {
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
};
const UNCLONEABLE =
  /^(?:Promise|Weak(?:Map|Set|Ref)|Symbol|(?:Async)?Generator|.* Iterator|URL(?:SearchParams)?|\w+Stream|MessagePort)$/;

const uncloneable = new WeakSet<object>();
const untransferable = new WeakSet<object>();

const marking =
  (marked: WeakSet<object>) =>
  (value: unknown): void => {
    if (Object(value) === value) marked.add(value as object);
  };
export const markAsUncloneable = marking(uncloneable);
export const markAsUntransferable = marking(untransferable);
export const isMarkedAsUntransferable = (value: unknown): boolean => untransferable.has(value as object);

const failure = (message: string): Error => new DOMException(message, 'DataCloneError');
const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

const define = (owner: object, key: string, value: unknown, enumerable = true): unknown =>
  Object.defineProperty(owner, key, { value, enumerable, writable: true, configurable: true });

/** The copy of a value that holds no other values, if it is one. */
function copyOfLeaf(value: object, tag: string, copies: Map<unknown, unknown>): object | undefined {
  if (UNCLONEABLE.test(tag)) throw failure(`#<${tag}> could not be cloned.`);
  if (ArrayBuffer.isView(value)) {
    const View = Reflect.get(globalThis, tag);
    return new View(clone(value.buffer, copies), value.byteOffset, (value as Uint8Array).length ?? value.byteLength);
  }
  if (tag === 'ArrayBuffer') return (value as ArrayBuffer).slice(0);
  if (tag === 'Date') return new Date((value as Date).getTime());
  if (tag === 'RegExp') return new RegExp((value as RegExp).source, (value as RegExp).flags);
  if (tag === 'DOMException') return new DOMException((value as Error).message, (value as Error).name);
  if (tag === 'Blob') return (value as Blob).slice(0, undefined, (value as Blob).type);
  if (tag === 'File') return new File([value as File], (value as File).name, value as File);
  // Shared or immutable, so the original serves.
  if (tag === 'SharedArrayBuffer' || /^(?:CryptoKey|KeyObject|WebAssembly\.Module)$/.test(tag)) return value;
  return /^(?:Number|String|Boolean|BigInt)$/.test(tag) ? Object(value.valueOf()) : undefined;
}

function clone(value: unknown, copies: Map<unknown, unknown>): unknown {
  if (typeof value === 'function' || typeof value === 'symbol') throw failure(`${String(value)} could not be cloned.`);
  if (typeof value !== 'object' || value === null) return value;
  if (copies.has(value)) return copies.get(value);
  if (uncloneable.has(value)) throw failure('Cannot clone object of unsupported type.');
  const remember = <T>(copy: T): T => {
    copies.set(value, copy);
    return copy;
  };
  const tag = tagOf(value);
  if (tag !== 'Object' && tag !== 'Array') {
    const leaf = copyOfLeaf(value, tag, copies);
    if (leaf) return remember(leaf);
    if (types.isMap(value)) {
      const map = remember(new Map());
      for (const [key, item] of value as Map<unknown, unknown>) map.set(clone(key, copies), clone(item, copies));
      return map;
    }
    if (types.isSet(value)) {
      const set = remember(new Set());
      for (const item of value as Set<unknown>) set.add(clone(item, copies));
      return set;
    }
    if (value instanceof Error) {
      const error = remember(
        new (Object.hasOwn(ERRORS, value.name) ? (ERRORS[value.name] as ErrorConstructor) : Error)(value.message),
      );
      error.stack = value.stack;
      if (Object.hasOwn(value, 'cause')) define(error, 'cause', clone(value.cause, copies), false);
      return error;
    }
  }
  const copy = remember(Array.isArray(value) ? new Array(value.length) : {}) as Fields;
  for (const key of Object.keys(value)) {
    const item = clone((value as Fields)[key], copies);
    if (key === '__proto__') define(copy, key, item);
    else copy[key] = item;
  }
  return copy;
}

export function structuredClone<T>(value: T, options?: { transfer?: Iterable<unknown> }): T {
  const transfer = [...(options?.transfer ?? [])];
  const copies = new Map<unknown, unknown>();
  const buffers: Detachable[] = [];
  for (const item of transfer) {
    if (isMarkedAsUntransferable(item)) throw failure('Cannot transfer object of unsupported type.');
    // Within one isolate a port or a stream has nowhere to move to, so the receiver gets the same object.
    if (/^(?:MessagePort|\w+Stream)$/.test(tagOf(item))) copies.set(item, item);
    else if (types.isArrayBuffer(item) && !(item as Detachable).detached) buffers.push(item as Detachable);
    else throw failure('Found invalid object in transferList.');
  }
  const copy = clone(value, copies) as T;
  for (const buffer of buffers) buffer.transfer();
  return copy;
}
