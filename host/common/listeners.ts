import type { EventEmitter } from 'node:events';

/** Like `emit`, but a listener that throws or rejects reaches neither the caller nor the other listeners. */
export function tellListeners(
  emitter: Pick<EventEmitter, 'rawListeners'>,
  name: string,
  value: unknown,
  onFailure: (error: unknown) => void,
): void {
  for (const listener of emitter.rawListeners(name)) {
    const tell = async (): Promise<unknown> => listener.call(emitter, value);
    tell().catch(onFailure);
  }
}
