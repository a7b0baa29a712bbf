interface Waiting {
  readonly begin: () => void;
  next?: Waiting;
}

/** As many as Node has threads for files, so that one plugin cannot keep the application's own I/O waiting for long. */
const AT_A_TIME = 4;

/** Lets a few of one plugin's operations run at a time, in the order asked. */
export class Turns {
  #taken = 0;
  #first: Waiting | undefined;
  #last: Waiting | undefined;

  async run<T>(operation: () => Promise<T>): Promise<T> {
    if (this.#taken < AT_A_TIME) this.#taken++;
    else await new Promise<void>((begin) => this.#enqueue({ begin }));
    try {
      return await operation();
    } finally {
      const next = this.#first;
      this.#first = next?.next;
      // Through the event loop, so that a long queue of quick refusals does not hold it up.
      if (next) setImmediate(next.begin);
      else this.#taken--;
    }
  }

  #enqueue(waiting: Waiting): void {
    if (this.#first && this.#last) this.#last.next = waiting;
    else this.#first = waiting;
    this.#last = waiting;
  }
}
