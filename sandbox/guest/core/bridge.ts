import { type BridgeMessage, fromBridgeMessage, type Service, toBridgeMessage } from '../../wire/messages.ts';
import type { Encoded } from '../../wire/tokens.ts';

/*
 * DANGER: this file holds the only isolated-vm objects in the isolate, and plugin code may have replaced any built-in
 * by the time it runs. So it uses only what it captured at start, hands isolated-vm nothing but strings and plain
 * ArrayBuffers, at most in an array of its own making, and lets no error of isolated-vm out.
 */

/** Absent where the isolate runs on the process's own thread: every service is then a plain call. */
export type Post = ((service: Service, text: string, bytes: ArrayBuffer | undefined) => void) | undefined;
type Apply = (receiver: undefined, args: unknown[], options: object) => BridgeMessage | undefined;
export interface BlockingReference {
  applySync: Apply;
  applySyncPromise: Apply;
}

const { apply } = Reflect;
const getter = (name: string): (() => unknown) =>
  Object.getOwnPropertyDescriptor(ArrayBuffer.prototype, name)?.get as () => unknown;
const byteLength = getter('byteLength');
const resizable = getter('resizable');
// No prototypes: isolated-vm would read inherited options too.
const BY_COPY = { __proto__: null, arguments: { __proto__: null, copy: true } };

/** Posts queue up outside the isolate's memory limit, so now and then the isolate waits for the process. */
const MAX_UNWAITED_BYTES = 256 * 1024;
const POST_BYTES = 1024;
const UNREACHABLE = 'The sandbox could not reach the host: it is out of stack, or of memory (limits.memoryMb)';

let post: Post;
let reference: BlockingReference;
let applyBlocking: Apply;
let unwaitedBytes = 0;

export function connect(givenPost: Post, givenReference: BlockingReference): void {
  post = givenPost;
  reference = givenReference;
  applyBlocking = givenPost ? givenReference.applySyncPromise : givenReference.applySync;
}

function checkedSize(text: unknown, bytes: unknown): number {
  if (typeof text !== 'string' || (bytes !== undefined && apply(resizable, bytes, []))) {
    throw new TypeError('Only text and plain ArrayBuffers can leave the sandbox');
  }
  return text.length + (bytes === undefined ? 0 : (apply(byteLength, bytes, []) as number));
}

/** Blocks the isolate until the process answers. */
export function ask(service: Service, text: string, bytes?: ArrayBuffer): Encoded {
  checkedSize(text, bytes);
  unwaitedBytes = 0;
  const message = toBridgeMessage(text, bytes);
  try {
    return fromBridgeMessage(apply(applyBlocking, reference, [undefined, [service, message], BY_COPY]));
  } catch {
    throw new RangeError(UNREACHABLE);
  }
}

export function tell(service: Service, text: string, bytes?: ArrayBuffer): void {
  unwaitedBytes += POST_BYTES + checkedSize(text, bytes);
  if (!post || unwaitedBytes > MAX_UNWAITED_BYTES) {
    ask(service, text, bytes);
    return;
  }
  try {
    post(service, text, bytes);
  } catch {
    throw new RangeError(UNREACHABLE);
  }
}

/** Runs no code that a plugin could have replaced. */
export function wakeNow(): void {
  if (post) post('wake', '0', undefined);
  else apply(applyBlocking, reference, [undefined, ['wake', '0'], BY_COPY]);
}
