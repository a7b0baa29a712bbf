import { type Failure, KEY_DATA, type KeyData, pack, type Revivers, unpack } from '../../wire/compute.ts';
import { runtime } from '../runtime.ts';

// biome-ignore lint/suspicious/noExplicitAny: a plugin's argument, which is passed on for Node's own code to check
export type Given = any;

const keyDataOf = (value: object): KeyData | undefined => Reflect.get(value, KEY_DATA);

const revivers: Revivers = {
  // Results share a buffer, and each must have its own.
  bytes: (buffer, offset, length) =>
    runtime
      .require<typeof import('node:buffer')>('buffer')
      .Buffer.from(length === buffer.byteLength ? buffer : buffer.slice(offset, offset + length)),
  key: (data) => runtime.require<{ keyFrom(data: KeyData): unknown }>('internal/keys').keyFrom(data),
};

function errorOf({ name, message, isDomException, fields }: Failure): Error {
  if (isDomException) return new DOMException(message, name);
  const error = new (name === 'TypeError' ? TypeError : name === 'RangeError' ? RangeError : Error)(message);
  return Object.assign(error, fields);
}

/** Has the sandbox process run one of its listed operations with Node's own code. Throws what Node threw. */
export function compute<T = Given>(operation: string, ...args: unknown[]): T {
  const { text, bytes } = pack([operation, ...args], keyDataOf);
  const [succeeded, result] = unpack(runtime.compute(text, bytes), revivers) as [boolean, unknown];
  if (succeeded) return result as T;
  throw errorOf(result as Failure);
}

let abandoned: FinalizationRegistry<number> | undefined;

/** Frees what the process holds for `owner` if that is collected before `forgetHandle`. Gives the handle. */
export function ownHandle(owner: object, handle: number): number {
  abandoned ??= new FinalizationRegistry((lost) => compute('release', lost));
  abandoned.register(owner, handle, owner);
  return handle;
}

export const forgetHandle = (owner: object): void => void abandoned?.unregister(owner);
