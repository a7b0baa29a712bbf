import { performance } from 'node:perf_hooks';
import { Deadline } from '../common/deadline.ts';
import type { SandboxProcess } from './sandbox-process.ts';

/** A plugin that takes longer to say what it is waiting for is running. */
const ANSWER_WITHIN_MS = 100;

/** What a plugin with no call still has under way. */
export type BackgroundWork = 'timers' | 'requests' | 'running';

/** A plugin that has an isolate in the process. */
export interface Occupant {
  /** It has no call and no live reference, and is not starting. */
  readonly isIdle: boolean;
  backgroundWork(): Promise<BackgroundWork | undefined>;
  sleep(interrupted: BackgroundWork | undefined): Promise<void>;
}

export interface Tenant {
  occupantsOf(process: SandboxProcess): Occupant[];
  /** Whether an isolate is about to be started there. */
  isMovingInto(process: SandboxProcess): boolean;
  /** It must start no further isolate there. */
  leave(process: SandboxProcess, ended: Promise<void>): void;
}

function ask(occupant: Occupant): Promise<BackgroundWork | undefined> {
  return new Promise((resolve) => {
    const deadline = new Deadline(ANSWER_WITHIN_MS, () => resolve('running'));
    void occupant.backgroundWork().then((work) => {
      deadline.cancel();
      resolve(work);
    });
  });
}

/** One process in the hands of a domain, until it ends or is put to sleep. */
export class Occupancy {
  readonly process: SandboxProcess;
  readonly since = performance.now();
  /** When `trySleep` last found work in the background. */
  foundWorkingAt = Number.NEGATIVE_INFINITY;
  readonly #tenant: Tenant;
  #isAsleep = false;

  constructor(process: SandboxProcess, tenant: Tenant) {
    this.process = process;
    this.#tenant = tenant;
  }

  /** Its room is about to be free. */
  get isLeaving(): boolean {
    return this.#isAsleep || this.process.hasEnded;
  }

  get usedAt(): number {
    return Math.max(this.since, this.process.usedAt);
  }

  get isIdle(): boolean {
    if (this.isLeaving || this.#tenant.isMovingInto(this.process)) return false;
    return this.#tenant.occupantsOf(this.process).every(({ isIdle }) => isIdle);
  }

  /** Asks its plugins what they have under way. It then sleeps if it has stayed idle, and `should` still wants that. */
  async trySleep(should: (isWorking: boolean) => boolean): Promise<void> {
    if (!this.isIdle) return;
    const { usedAt, process } = this;
    const asked = this.#tenant.occupantsOf(process);
    const works = await Promise.all(asked.map(ask));
    const isWorking = works.some(Boolean);
    if (isWorking) this.foundWorkingAt = performance.now();
    if (!this.isIdle || this.usedAt !== usedAt || !should(isWorking)) return;
    this.#isAsleep = true;
    const stops = this.#tenant.occupantsOf(process).map((occupant) => occupant.sleep(works[asked.indexOf(occupant)]));
    const ended = Promise.all(stops).then(() => process.end('its domain was put to sleep'));
    this.#tenant.leave(process, ended);
  }
}
