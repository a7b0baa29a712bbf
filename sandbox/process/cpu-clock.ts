/**
 * The CPU time of one isolate in a shared process. Nothing measures that exactly while a task runs, but two figures are
 * each too high in another way, and the lower one is taken. isolated-vm's is exact for work that has ended, and is wall
 * time for work under way. The Watch's is the isolate's part of what the whole process used.
 */
export class CpuClock {
  readonly #figures: () => readonly [own: number, part: number];
  #atStart: readonly [number, number] | undefined;
  #finishedMs = 0;

  constructor(figures: () => readonly [own: number, part: number]) {
    this.#figures = figures;
  }

  get nowMs(): number {
    if (!this.#atStart) return this.#finishedMs;
    const [own, part] = this.#figures();
    return this.#finishedMs + Math.max(0, Math.min(own - this.#atStart[0], part - this.#atStart[1]));
  }

  startTask(): void {
    this.#atStart = this.#figures();
  }

  finishTask(): void {
    this.#finishedMs = this.nowMs;
    this.#atStart = undefined;
  }
}
