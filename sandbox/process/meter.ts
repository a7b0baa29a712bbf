import { CHARGED_WAIT_MS, millisecondsOf } from './watch-rules.ts';

const Cell = {
  /** 1 if a task has started since the watchdog last looked. */
  Stirred: 0,
  /** 1 from the start of a task to its end. */
  InTask: 1,
  /** Running time is Booked, and the part of the stretch from Since to Until that has passed. All in nanoseconds. */
  Booked: 2,
  Since: 3,
  Until: 4,
  MaxResident: 5,
  Memory: 6,
  /** CPU times are in microseconds. */
  CpuAtStart: 7,
  WatchdogCpu: 8,
  CpuAtTask: 9,
  /** The messages that a metered plugin has taken. */
  Taken: 10,
} as const;

const FOR_EVER = 2n ** 62n;
const CHARGED_WAIT = BigInt(CHARGED_WAIT_MS * 1e6);

/** A lone plugin's account, in memory that two threads share. The process's own thread keeps it, and the watchdog reads it. */
export class Meter {
  readonly buffer: SharedArrayBuffer;
  readonly #cells: BigInt64Array<SharedArrayBuffer>;

  constructor(buffer = new SharedArrayBuffer(Object.keys(Cell).length * BigInt64Array.BYTES_PER_ELEMENT)) {
    this.buffer = buffer;
    this.#cells = new BigInt64Array(buffer);
  }

  get runningMs(): number {
    return Number(this.#runningAt(process.hrtime.bigint())) / 1e6;
  }

  /** All that the process has used since the plugin came is the plugin's, but for the watchdog's part. */
  get cpuMs(): number {
    return (this.#cpuMicroseconds() - this.#get(Cell.CpuAtStart)) / 1000;
  }

  /** The text of a Cpu packet, unless the plugin is not metered. */
  get cpuReport(): string | undefined {
    const taken = this.#get(Cell.Taken);
    if (taken === 0) return undefined;
    // The clock is read first, so a task that starts meanwhile seems shorter, never longer.
    return `${this.cpuMs} ${this.#get(Cell.CpuAtTask) / 1000} ${taken}`;
  }

  get isInTask(): boolean {
    return this.#get(Cell.InTask) === 1;
  }

  get maxResidentBytes(): number {
    return this.#get(Cell.MaxResident);
  }

  set maxResidentBytes(bytes: number) {
    this.#set(Cell.MaxResident, bytes);
  }

  /** As last measured. */
  get memoryBytes(): number {
    return this.#get(Cell.Memory);
  }

  set memoryBytes(bytes: number) {
    this.#set(Cell.Memory, bytes);
  }

  startCpuCount(): void {
    this.#set(Cell.CpuAtStart, this.#cpuMicroseconds());
  }

  /** On the watchdog's thread. */
  noteWatchdogCpu(): void {
    this.#set(Cell.WatchdogCpu, 1000 * millisecondsOf(process.threadCpuUsage()));
  }

  meterTask(taken: number): void {
    this.#set(Cell.CpuAtTask, 1000 * this.cpuMs);
    this.#set(Cell.Taken, taken);
  }

  startTask(): void {
    this.#beginStretch(FOR_EVER);
    Atomics.store(this.#cells, Cell.InTask, 1n);
    if (Atomics.exchange(this.#cells, Cell.Stirred, 1n) === 0n) Atomics.notify(this.#cells, Cell.Stirred);
  }

  setBlocked(isBlocked: boolean): void {
    this.#beginStretch(isBlocked ? CHARGED_WAIT : FOR_EVER);
  }

  finishTask(): void {
    this.#beginStretch(0n);
    Atomics.store(this.#cells, Cell.InTask, 0n);
  }

  /** Sleeps for as long as the plugin is idle. */
  waitForActivity(): void {
    if (!this.isInTask) Atomics.wait(this.#cells, Cell.Stirred, 0n);
    Atomics.store(this.#cells, Cell.Stirred, 0n);
  }

  /** Booked is written last and read first, so a reader in between counts too little for a moment, never twice. */
  #beginStretch(length: bigint): void {
    const now = process.hrtime.bigint();
    const booked = this.#runningAt(now);
    Atomics.store(this.#cells, Cell.Since, now);
    Atomics.store(this.#cells, Cell.Until, now + length);
    Atomics.store(this.#cells, Cell.Booked, booked);
  }

  #runningAt(now: bigint): bigint {
    const booked = Atomics.load(this.#cells, Cell.Booked);
    const until = Atomics.load(this.#cells, Cell.Until);
    const stretch = (now < until ? now : until) - Atomics.load(this.#cells, Cell.Since);
    return stretch > 0n ? booked + stretch : booked;
  }

  #cpuMicroseconds(): number {
    return 1000 * millisecondsOf(process.cpuUsage()) - this.#get(Cell.WatchdogCpu);
  }

  #get(cell: number): number {
    return Number(Atomics.load(this.#cells, cell));
  }

  #set(cell: number, value: number): void {
    Atomics.store(this.#cells, cell, BigInt(Math.round(value)));
  }
}
