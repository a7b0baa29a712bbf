import { statSync } from 'node:fs';

/** As Node, the C library, the dynamic linker, V8 and SandboxProcess word it. Children have no locale, so it is English. */
const SHORTAGE =
  /\b(EMFILE|ENFILE|ENOMEM|EAGAIN|Error 2[34])\b|too many open files|out of (descriptors|memory)|cannot allocate|not enough memory|temporarily unavailable/i;

/**
 * Whether an error, or what a child process said, shows a want of descriptors, memory or processes.
 * Such a failure passes, so it says nothing of whether the thing that was tried exists or works.
 */
export function isShortage(failure: unknown): boolean {
  return SHORTAGE.test(typeof failure === 'string' ? failure : String(Object(failure).code));
}

/** Undefined where the file is missing or unreadable. A shortage is thrown, lest it pass for a missing file. */
export function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (isShortage(error)) throw error;
    return undefined;
  }
}

/** Like `existsSync`, but throws when the system is too short of something to tell. */
export const exists = (path: string): boolean => ifReadable(() => statSync(path)) !== undefined;
