import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { Meter } from './meter.ts';
import { relayBytes, residentInIsolates, type Watched } from './watch.ts';
import { allowance, die } from './watch-rules.ts';

/** The relay's heap is measured again after this much has passed through it. */
const MEASURE_AFTER_BYTES = 1024 * 1024;
const MESSAGE_BYTES = 1024;

/** Stands in for the Watch where a plugin has the process's own thread: it keeps the account that the watchdog reads. */
export class OwnThread {
  readonly #meter = new Meter();
  #watchdog: Worker | undefined;
  #plugin: Watched | undefined;
  #residentAtStart = 0;
  #relayBytes = 0;
  #unmeasuredBytes = 0;

  /** Settles once it is watching. */
  startWatchdog(): Promise<unknown> {
    // Opening it makes the descriptor non-blocking, so that a full pipe cannot hold the watchdog up.
    process.stderr.on('error', die);
    this.#watchdog = new Worker(__filename, { workerData: this.#meter.buffer, stdout: true, stderr: true });
    return once(this.#watchdog, 'message');
  }

  get cpuMs(): number {
    return this.#meter.cpuMs;
  }

  get cpuReport(): string | undefined {
    return this.#meter.cpuReport;
  }

  meterTask(taken: number): void {
    this.#meter.meterTask(taken);
  }

  assign(plugin: Watched): void {
    this.#plugin = plugin;
    this.#residentAtStart = residentInIsolates();
    this.#meter.startCpuCount();
    this.noteTraffic(MEASURE_AFTER_BYTES);
  }

  /** For a process that turns out to be shared. */
  dismiss(): void {
    void this.#watchdog?.terminate();
  }

  started(): void {
    this.#meter.startTask();
  }

  finished(): void {
    this.#meter.finishTask();
  }

  setBlocked(_plugin: Watched, isBlocked: boolean): void {
    this.#meter.setBlocked(isBlocked);
  }

  noteMemory(bytes: number): void {
    this.#meter.memoryBytes = bytes;
  }

  /** The watchdog sees only the whole process, and the relay's garbage is not the plugin's. */
  noteTraffic(bytes: number): void {
    if (!this.#plugin) return;
    this.#unmeasuredBytes += MESSAGE_BYTES + bytes;
    if (this.#unmeasuredBytes > MEASURE_AFTER_BYTES) {
      this.#unmeasuredBytes = 0;
      this.#relayBytes = relayBytes();
    }
    const { memoryMb, heldBytes } = this.#plugin;
    this.#meter.maxResidentBytes = this.#residentAtStart + this.#relayBytes + allowance(memoryMb) - heldBytes;
  }
}
