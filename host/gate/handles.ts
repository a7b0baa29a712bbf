import { PlugwardError } from '../../policy/errors.ts';
import type { PermissionSet } from '../../policy/permission-set.ts';
import { LimitException } from '../errors.ts';
import type { Handles, Resource } from './capability.ts';

interface Open {
  readonly resource: Resource;
  readonly openedUnder: PermissionSet | undefined;
}

export class HandleTable implements Handles {
  readonly #limit: number;
  readonly #onCloseError: (error: unknown) => void;
  readonly #open = new Map<number, Open>();
  // Node code takes 0, 1 and 2 for the standard streams.
  #lastHandle = 2;
  #ended = false;

  constructor(limit: number, onCloseError: (error: unknown) => void) {
    this.#limit = limit;
    this.#onCloseError = onCloseError;
  }

  add(resource: Resource, openedUnder?: PermissionSet): number {
    if (this.#ended || this.#open.size >= this.#limit) {
      void this.#closeQuietly(resource);
      throw new LimitException(
        'ERR_LIMIT',
        `A plugin may hold ${this.#limit} files and other handles open. Close some, or raise limits.handles.`,
      );
    }
    this.#open.set(++this.#lastHandle, { resource, openedUnder });
    return this.#lastHandle;
  }

  get<T extends Resource>(handle: number, type: abstract new (...args: never[]) => T): T {
    const resource = this.#open.get(handle)?.resource;
    if (resource instanceof type) return resource;
    throw new PlugwardError('EBADF', 'EBADF: bad file descriptor: it was closed, or its permission was withdrawn');
  }

  async close(handle: number): Promise<void> {
    const open = this.#open.get(handle);
    this.#open.delete(handle);
    await open?.resource.close();
  }

  async closeUnless(stillAllowed: (openedUnder: PermissionSet) => boolean): Promise<void> {
    const lost = [...this.#open].filter(([, { openedUnder }]) => openedUnder && !stillAllowed(openedUnder));
    await Promise.all(lost.map(([handle]) => this.close(handle).catch(this.#onCloseError)));
  }

  /** Also closes whatever an operation still in flight opens later. */
  async end(): Promise<void> {
    this.#ended = true;
    await Promise.all([...this.#open.keys()].map((handle) => this.close(handle).catch(this.#onCloseError)));
  }

  async #closeQuietly(resource: Resource): Promise<void> {
    try {
      await resource.close();
    } catch (error) {
      this.#onCloseError(error);
    }
  }
}
