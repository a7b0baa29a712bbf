import { DataCloneError } from './tokens.ts';

/** Their state is not in their properties, so a copy would be an empty object. */
const UNCLONEABLE =
  /^(Promise|Weak\w+|Symbol|\w*Generator|.+ Iterator|SharedArrayBuffer|AbortSignal|URL\w*|Blob|File|FormData|(\w+able|Transform)Stream|Headers|Request|Response|CryptoKey|KeyObject|(WebAssembly|Intl|Temporal)\..+)$/;
/** Node's classes of that sort which have no tag. */
const UNTAGGED =
  /^(X509Certificate|MIME\w+|BlockList|SocketAddress|ECDH|DiffieHellman\w*|Async(LocalStorage|Resource)|StringDecoder|Dir|FileHandle|Hash|Hmac|\w+KeyObject|Text(En|De)coder|Abort(Controller|Signal)|\w*Histogram|Performance\w*|Script)$/;
/** These hold all that they are in their properties, also when they have none. */
const PLAIN = new Set(['Object', 'Module', 'Arguments']);

/** The name of an object's type if a copy of its properties would not be a copy of it. `tag` is its toStringTag. */
export function uncloneableType(value: object, tag: string, keyCount: number): string | undefined {
  if (tag !== 'Object' && UNCLONEABLE.test(tag)) return tag;
  if (keyCount > 0) return undefined;
  if (!PLAIN.has(tag)) return tag;
  const name: unknown = Object.getPrototypeOf(value)?.constructor?.name;
  return typeof name === 'string' && UNTAGGED.test(name) ? name : undefined;
}

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^function$/, 'Wrap it in share() to pass it by reference.'],
  [/^symbol$|^Symbol$/, 'Send its description, or leave it out.'],
  [/^Promise$/, 'Await it first.'],
  [/^Generator$| Iterator$/, 'Collect it into an array, or make it an async generator.'],
  [/^AbortSignal$/, 'Pass it to plugin.with({ signal }), which the plugin sees as callSignal().'],
  [/^(Request|Response)$/, 'Send its parts, such as its headers and body.'],
  [/./, 'Send the data in it, or share() an object with methods that use it.'],
];

/** `place` is a path such as `result.layers[1].fills`, or '' for the value itself. */
export function cloneError(type: string, place: string, canShare: boolean): DataCloneError {
  const what = type === 'function' || type === 'symbol' ? `A ${type}` : `A value of type ${type.slice(0, 100)}`;
  const advice = canShare ? ADVICE.find(([pattern]) => pattern.test(type))?.[1] : 'Only plain data can be given here.';
  return new DataCloneError(`${what}${place && ` at ${place}`} cannot be copied into or out of a plugin. ${advice}`);
}
