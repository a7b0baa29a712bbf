/** Runs the tasks that share a name one after another, in the order given. */
export class Turns {
  readonly #last = new Map<string, Promise<void>>();

  take<T>(name: string, task: () => Promise<T>): Promise<T> {
    const result = (this.#last.get(name) ?? Promise.resolve()).then(task);
    const forget = (): void => {
      if (this.#last.get(name) === done) this.#last.delete(name);
    };
    const done = result.then(forget, forget);
    this.#last.set(name, done);
    return result;
  }

  /** Resolves when the tasks given so far under this name have ended. */
  async idle(name: string): Promise<void> {
    await this.#last.get(name);
  }
}
