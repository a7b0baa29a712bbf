import EventEmitter from 'node:events';

/** Packages make their agents as they load. This one holds its options; the request that would use it is refused. */
export function Agent(this: EventEmitter, options?: object): void {
  Reflect.apply(EventEmitter, this, []);
  Object.assign(this, { options: { ...options }, sockets: {}, freeSockets: {}, requests: {} });
}
Object.setPrototypeOf(Agent.prototype, EventEmitter.prototype);
Agent.prototype.destroy = (): void => {};

export const globalAgent: unknown = Reflect.construct(Agent, []);
