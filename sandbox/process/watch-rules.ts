// What the Watch of a shared process and the watchdog of a lone plugin have in common.

export const TICK_MS = 20;
export const REPORT_MS = 100;
/** So much of each wait counts as running, so that a loop of blocking requests ends as any other does. */
export const CHARGED_WAIT_MS = 50;
const MEGABYTE = 1024 * 1024;

/** Resident size also holds garbage, compiled code and freed pages, so it gets room beyond the heap's limit. */
export const allowance = (memoryMb: number): number => (memoryMb + Math.max(memoryMb, 96)) * MEGABYTE;

/** Gives a function that passes a resident size on if it differs by a megabyte from the last that it passed on. */
export function whenResized(report: (bytes: number) => void): (bytes: number) => void {
  let reported = 0;
  return (bytes) => {
    if (Math.abs(bytes - reported) < MEGABYTE) return;
    reported = bytes;
    report(bytes);
  };
}

/** A steady clock. `performance` would add milliseconds to the start of the process. */
export const nowMs = (): number => 1000 * process.uptime();

export const millisecondsOf = ({ user, system }: NodeJS.CpuUsage): number => (user + system) / 1000;

/** Not process.exit, which waits for a thread that may never stop. */
export const die = (): void => void process.kill(process.pid, 'SIGKILL');

const neverNotified = new Int32Array(new SharedArrayBuffer(4));

export const sleepBlocking = (milliseconds: number): void => void Atomics.wait(neverNotified, 0, 0, milliseconds);
