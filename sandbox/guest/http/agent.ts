import EventEmitter from 'node:events';

/** Packages make their agents as they load. This one only holds its options, since the host makes each connection. */
export function Agent(this: EventEmitter, options?: { keepAlive?: boolean }): void {
  Reflect.apply(EventEmitter, this, []);
  Object.assign(this, {
    options: { ...options },
    keepAlive: Boolean(options?.keepAlive),
    sockets: {},
    freeSockets: {},
    requests: {},
  });
}
Object.setPrototypeOf(Agent.prototype, EventEmitter.prototype);
Agent.prototype.destroy = (): void => {};

export const globalAgent: unknown = Reflect.construct(Agent, [{ keepAlive: true }]);
