import EventEmitter, { addAbortListener, errorMonitor, getEventListeners, on, once } from 'node:events';
import { attempt, sleep } from './helpers.js';

export default [
  () => {
    const seen = [];
    const note = (value) => seen.push(value);
    const emitter = new EventEmitter()
      .on('a', note)
      .once('a', note)
      .prependListener('a', () => note('first'));
    const counts = [
      emitter.listenerCount('a'),
      emitter.listenerCount('a', note),
      getEventListeners(emitter, 'a').length,
    ];
    return [
      counts,
      emitter.emit('a', 1),
      emitter.emit('a', 2),
      emitter.emit('b'),
      seen,
      emitter.eventNames(),
      emitter.constructor.name,
    ];
  },
  () => {
    const seen = [];
    const emitter = new EventEmitter().on(errorMonitor, (error) => seen.push(error));
    return [attempt(() => emitter.emit('error', new RangeError())), attempt(() => emitter.emit('error', 'text')), seen];
  },
  () => {
    const emitter = new EventEmitter({ captureRejections: true }).on('a', () => Promise.reject(new RangeError()));
    emitter.emit('a');
    return once(emitter, 'error');
  },
  () => {
    function Old() {}
    Object.setPrototypeOf(Old.prototype, EventEmitter.prototype);
    return [new Old().emit('a'), new Old().on('a', () => {}).emit('a'), EventEmitter.EventEmitter === EventEmitter];
  },
  () => {
    const emitter = new EventEmitter();
    setTimeout(() => emitter.emit('error', new RangeError()));
    return once(emitter, 'a').catch((error) => [error, emitter.eventNames()]);
  },
  () => once(new EventEmitter(), 'a', { signal: AbortSignal.abort() }),
  () => once(new EventEmitter(), 'a', { signal: AbortSignal.timeout(1) }),
  async () => {
    const emitter = new EventEmitter();
    const events = on(emitter, 'a', { close: ['done'] });
    emitter.emit('a', 1, 2);
    sleep().then(() => emitter.emit('a', 3) && emitter.emit('done'));
    const seen = [];
    for await (const args of events) seen.push(args);
    return [seen, emitter.eventNames()];
  },
  async () => {
    const controller = new AbortController();
    const events = on(new EventEmitter(), 'a', { signal: controller.signal });
    let calls = 0;
    addAbortListener(controller.signal, () => calls++);
    controller.abort();
    return [await events.next().catch((error) => error), await events.next(), calls];
  },
  () => {
    const [target, seen, controller] = [new EventTarget(), [], new AbortController()];
    const note = (event) => seen.push([event.type, event.detail, event.target === target, event.eventPhase]);
    target.addEventListener('a', note, { signal: controller.signal });
    target.addEventListener('a', note);
    target.addEventListener('a', { handleEvent: (event) => event.preventDefault() }, { once: true });
    const results = [1, 2].map((detail) => target.dispatchEvent(new CustomEvent('a', { detail, cancelable: true })));
    controller.abort();
    return [
      results,
      seen,
      getEventListeners(target, 'a'),
      attempt(() => target.dispatchEvent({})),
      attempt(() => new Event()),
    ];
  },
  () => {
    const [controller, seen] = [new AbortController(), []];
    const any = AbortSignal.any([AbortSignal.any([controller.signal])]);
    controller.signal.onabort = () => seen.push(['source', any.aborted]);
    any.addEventListener('abort', () => seen.push('any'));
    controller.abort();
    controller.abort('again');
    return [
      seen,
      any.reason,
      any.reason.message,
      attempt(() => any.throwIfAborted()),
      attempt(() => new AbortSignal()),
      `${any}`,
    ];
  },
  () => [-1, NaN, '1'].map((limit) => attempt(() => new EventEmitter().setMaxListeners(limit))),
];
