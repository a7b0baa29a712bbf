import type { Endpoint, Release } from './endpoint.ts';

/** A reference on its way out. A callback is not retained: it lasts as long as its call. */
export interface Sent {
  readonly id: number;
  readonly endpoint: Endpoint;
  readonly release: Release | undefined;
}

interface Entry {
  readonly endpoint: Endpoint;
  /** Unsettled calls that passed it as a callback. */
  calls: number;
  readonly holds: Release[];
}

/** What one side has given to the other, by number. The other side can name nothing else. */
export class ExportTable {
  /** How many holds the other side has, on all entries together. */
  held = 0;
  readonly #entries = new Map<number, Entry>();

  find(id: number): Endpoint | undefined {
    return this.#entries.get(id)?.endpoint;
  }

  add(sent: readonly Sent[]): void {
    for (const { id, endpoint, release } of sent) {
      const entry = this.#entries.get(id) ?? { endpoint, calls: 0, holds: [] };
      this.#entries.set(id, entry);
      if (release) this.#hold(entry, release);
      else entry.calls++;
    }
  }

  /** For when the call that passed these has settled. */
  endCallbacks(sent: readonly Sent[]): void {
    for (const { id, release } of sent) {
      const entry = release ? undefined : this.#entries.get(id);
      if (entry && --entry.calls + entry.holds.length === 0) this.#entries.delete(id);
    }
  }

  /** False if there is no such entry. */
  keep(id: number): boolean {
    const entry = this.#entries.get(id);
    if (entry) this.#hold(entry, entry.endpoint.retain());
    return entry !== undefined;
  }

  release(id: number): void {
    const entry = this.#entries.get(id);
    const release = entry?.holds.pop();
    if (!entry || !release) return;
    this.held--;
    if (entry.calls + entry.holds.length === 0) this.#entries.delete(id);
    release();
  }

  clear(): void {
    const holds = [...this.#entries.values()].flatMap((entry) => entry.holds);
    this.#entries.clear();
    this.held = 0;
    for (const release of holds) release();
  }

  #hold(entry: Entry, release: Release): void {
    entry.holds.push(release);
    this.held++;
  }
}

/** The other side, as an Import talks to it. */
export interface Exporter {
  keep(entry: Import): void;
  release(entry: Import): void;
}

/** One entry of the other side's table. However many here hold it, the other side counts one. */
export class Import {
  readonly id: number;
  readonly #exporter: Exporter;
  /** Unsettled calls that passed it as a callback. */
  calls = 0;
  #holds = 0;
  /** All but a callback arrive with the other side counting a hold already. */
  #isCounted: boolean;

  constructor(id: number, { isCallback }: { isCallback: boolean }, exporter: Exporter) {
    this.id = id;
    this.#exporter = exporter;
    this.#isCounted = !isCallback;
  }

  get isAlive(): boolean {
    return this.#isCounted || this.calls > 0;
  }

  /** The caller has made sure that it is alive. */
  retain(): Release {
    if (!this.#isCounted) this.#exporter.keep(this);
    this.#isCounted = true;
    this.#holds++;
    return () => {
      if (--this.#holds > 0) return;
      this.#isCounted = false;
      this.#exporter.release(this);
    };
  }
}
