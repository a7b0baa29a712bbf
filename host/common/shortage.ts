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
