import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { PlugwardError } from '../../policy/text/errors.ts';
import { descriptors } from '../common/descriptors.ts';
import { LimitException } from '../common/errors.ts';
import type { Handles, Resource } from './capability.ts';
import { refusalOf } from './guard.ts';
import type { Chain } from './interfaces.ts';

interface Open {
  readonly resource: Resource;
  readonly chain: Chain;
  readonly demanded: PermissionSet | undefined;
}

const isWithdrawn = ({ chain, demanded }: Open): boolean =>
  demanded !== undefined && refusalOf({ chain, action: 'demand', demanded }) !== undefined;

export class HandleTable {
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

  /** What is added through the result stays open only while `chain` could open it again. */
  under(chain: Chain): Handles {
    return {
      add: (resource, demanded) => this.#add({ resource, chain, demanded }),
      get: (handle, type) => this.#get(handle, type),
      close: (handle) => this.#close(handle),
    };
  }

  #add(open: Open): number {
    try {
      this.#makeRoom();
    } catch (error) {
      void this.#closeQuietly(open.resource);
      throw error;
    }
    this.#open.set(++this.#lastHandle, open);
    // The permission may have been withdrawn while it was being opened.
    if (isWithdrawn(open)) this.#close(this.#lastHandle).catch(this.#onCloseError);
    return this.#lastHandle;
  }

  #makeRoom(): void {
    const { size } = this.#open;
    if (this.#ended || size >= this.#limit) {
      const message = `A plugin may hold ${this.#limit} files and other handles open. Close some, or raise limits.handles.`;
      throw new LimitException('ERR_LIMIT', message);
    }
    if (descriptors.take(size)) return;
    throw new LimitException(
      'ERR_LIMIT',
      `This plugin holds ${size} files and other handles open, which is its share of the application's file descriptors. Close some, or raise the application's limit (ulimit -n).`,
    );
  }

  #get<T extends Resource>(handle: number, type: abstract new (...args: never[]) => T): T {
    const resource = this.#open.get(handle)?.resource;
    if (resource instanceof type) return resource;
    throw new PlugwardError('EBADF', 'EBADF: bad file descriptor: it was closed, or its permission was withdrawn');
  }

  async #close(handle: number): Promise<void> {
    const open = this.#open.get(handle);
    if (!open) return;
    this.#open.delete(handle);
    descriptors.release();
    await open.resource.close();
  }

  async closeWithdrawn(): Promise<void> {
    const lost = [...this.#open].filter(([, open]) => isWithdrawn(open));
    await Promise.all(lost.map(([handle]) => this.#close(handle).catch(this.#onCloseError)));
  }

  /** Also closes whatever an operation still in flight opens later. */
  async end(): Promise<void> {
    this.#ended = true;
    await Promise.all([...this.#open.keys()].map((handle) => this.#close(handle).catch(this.#onCloseError)));
  }

  async #closeQuietly(resource: Resource): Promise<void> {
    try {
      await resource.close();
    } catch (error) {
      this.#onCloseError(error);
    }
  }
}
