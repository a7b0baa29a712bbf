import { EventEmitter } from 'node:events';
import { open } from 'node:fs/promises';
import { Agent } from 'node:http';
import { describe, expect, test } from 'vitest';
import { currentCall, keep, SecurityException, share } from '../../../host/index.ts';
import { ROOT, rejection, testHost } from '../../support.ts';

const PUPPET = `import { environment, keep, link, share } from 'plugward/plugin'; import { EventEmitter } from 'node:events';
const state = {};
const given = { keep, link, share, state, EventEmitter, read: () => environment.get('PATH').then(() => 'read') };
export const run = (text, ...args) => new Function(...Object.keys(given), 'return ' + text)(...Object.values(given))(...args);
export const spin = () => { for (;;); };`;
const READ = { environment: { read: ['PATH'] } };
const STRONG = { ...READ, security: ['Assertion'] };

const host = await testHost();
const domain = await host.createDomain('references');
let count = 0;

/** Plugins that run the text of whatever function they are sent. Each can link to the others, as `state.peers[index]`. */
async function puppets(...options) {
  const names = options.map(() => `p${++count}`);
  const manifest = { uses: Object.fromEntries(names.map((name) => [name, '*'])) };
  const loaded = [];
  for (const [index, name] of names.entries()) {
    const plugin = await domain.load({ name, code: PUPPET, manifest }, { grant: {}, ...options[index] });
    await plugin.call('run', '(names) => void (state.peers = names.map(link))', names);
    loaded.push(Object.assign((text, ...args) => plugin.call('run', text, ...args), { plugin }));
  }
  return loaded;
}

const codeOf = async (promise) => (await rejection(promise)).code;

describe('a shared object', () => {
  class Base extends EventEmitter {
    inherited() {
      return 'inherited';
    }
  }
  class Notes extends Base {
    #text = 'private';
    field = 1;
    arrow = () => 'arrow';
    get secret() {
      return expect.unreachable();
    }
    _internal() {}
    read(suffix) {
      return this.#text + suffix;
    }
  }

  test('offers its methods, on the real object, and nothing else', async () => {
    const [a] = await puppets({});
    expect(await a('(notes) => Object.keys(state.notes = notes)', share(new Notes()))).toEqual([
      'arrow',
      'read',
      'inherited',
    ]);
    expect(await a('() => state.notes.read("!")')).toBe('private!');
  });

  test("offers no method of JavaScript's or Node's own", async () => {
    await using file = await open(`${ROOT}/package.json`);
    class Pool extends Agent {
      own() {}
    }
    const offered = [new Map(), new URL('https://a.example'), new AbortController(), new Pool()].map((one) =>
      Object.keys(share(one)),
    );
    expect(offered).toEqual([[], [], [], ['own']]);
    expect(Object.keys(share(file))).not.toContain('chmod');
    const [a] = await puppets({});
    expect(Object.keys(await a('() => share(new (class extends EventEmitter { own() {} })())'))).toEqual(['own']);
  });

  test('comes home as itself, in both directions', async () => {
    const [a] = await puppets({});
    const notes = new Notes();
    expect(await a('(notes) => notes', share(notes))).toBe(notes);
    expect(await a('(own) => own === state.own', await a('() => share(state.own = { m() {} })'))).toBe(true);
  });

  test('ends when its holder or its owner disposes of it', async () => {
    const [a] = await puppets({});
    const shared = share(new Notes());
    await a(
      '(one, two) => { Object.assign(state, { one, two }); one[Symbol.dispose](); }',
      shared,
      share(() => 2),
    );
    expect(await codeOf(a('() => state.one.read()'))).toBe('ERR_EXPIRED');
    expect(await a('() => state.two()')).toBe(2);
    expect(await a('(again) => (state.again = again).read("")', shared)).toBe('private');
    shared[Symbol.dispose]();
    expect(await codeOf(a('() => state.again.read()'))).toBe('ERR_EXPIRED');
  });

  test.for(['stop', 'reload', 'unload'])(
    "a plugin's ends at a %s, for the application and for other plugins",
    async (how) => {
      const [owner, holder] = await puppets({}, {});
      const reference = await owner('() => share({ add: (a, b) => a + b })');
      await holder('(reference) => void (state.held = reference)', reference);
      expect([await reference.add(1, 2), await holder('() => state.held.add(2, 3)')]).toEqual([3, 5]);
      await (how === 'stop' ? rejection(owner.plugin.with({ timeoutMs: 200 }).call('spin')) : owner.plugin[how]());
      if (how !== 'unload') await owner('() => share({ add() {} })');
      expect(await codeOf(reference.add(1, 2))).toBe('ERR_EXPIRED');
      expect(await codeOf(holder('() => state.held.add(2, 3)'))).toBe('ERR_EXPIRED');
    },
  );
});

describe('the walk', () => {
  test("the application's demands are made of the whole chain at each call, and its link demands of the caller", async () => {
    const [weak, strong] = await puppets({}, { grant: STRONG });
    let ran = 0;
    const [walked, linked] = [{ demand: READ }, { linkDemand: READ }].map((options) =>
      share({ go: () => ++ran }, options),
    );
    for (const one of [weak, strong])
      await one('(walked, linked) => void Object.assign(state, { walked, linked })', walked, linked);
    const through = (name) => weak(`() => state.peers[1].run('() => state.${name}.go()')`);
    for (const refused of [weak('() => state.walked.go()'), weak('() => state.linked.go()'), through('walked')].map(
      rejection,
    )) {
      expect(await refused).toBeInstanceOf(SecurityException);
    }
    expect(ran).toBe(0);
    expect([await strong('() => state.walked.go()'), await through('linked')]).toEqual([1, 2]);
  });

  test("a plugin's shared object acts with the frames of whoever calls it, and may demand more", async () => {
    const [library, weak, strong] = await puppets({ grant: STRONG }, {}, { grant: STRONG });
    const use = (options) =>
      `() => state.peers[0].run('() => share({ read, count: () => (state.n = (state.n ?? 0) + 1) }, ${JSON.stringify(options)})')`;
    expect(await rejection(weak(`${use({})}.then((shared) => shared.read())`))).toMatchObject({
      plugin: weak.plugin.name,
    });
    expect(await strong(`${use({})}.then((shared) => shared.read())`)).toBe('read');
    for (const action of ['demand', 'linkDemand']) {
      expect(await rejection(weak(`${use({ [action]: READ })}.then((shared) => shared.count())`))).toMatchObject({
        action,
      });
    }
    expect(await library('() => state.n')).toBeUndefined();
    expect(await strong(`${use({ demand: READ, linkDemand: READ })}.then((shared) => shared.count())`)).toBe(1);
  });

  test('a kept callback stays under the chain that handed it over', async () => {
    const handlers = [];
    const capabilities = { app: { on: { run: (handler) => void handlers.push(keep(handler)) } } };
    const [library, weak] = await puppets({ grant: STRONG, capabilities }, {});
    const register = '() => link("app").on(state.handler ??= () => read())';
    await library(register);
    await weak('(text) => state.peers[0].run(text)', register);
    expect(await handlers[0]()).toBe('read');
    expect(await rejection(handlers[1]())).toMatchObject({ plugin: weak.plugin.name });
  });

  test("a weak plugin cannot have the application call a strong one's function, or a guarded one, for it", async () => {
    const taken = [];
    const capabilities = { app: { on: { run: (handler) => void taken.push(keep(handler)) } } };
    const [, weak, strong] = await puppets({ grant: STRONG }, { capabilities }, { grant: STRONG, capabilities });
    const lure = '() => state.peers[0].run("() => share(read)").then((fn) => link("app").on(fn))';
    await weak(lure);
    await strong(lure);
    expect(await rejection(taken[0]())).toMatchObject({ plugin: weak.plugin.name });
    expect(await taken[1]()).toBe('read');

    const guarded = share(() => 'guarded', { demand: READ });
    expect(await rejection(weak('(fn) => link("app").on(fn)', guarded))).toBeInstanceOf(SecurityException);
    await strong('(fn) => link("app").on(fn)', guarded);
    expect(taken.slice(2).map((fn) => fn())).toEqual(['guarded']);
  });
});

describe('a kept callback', () => {
  const bus = new EventEmitter();
  const api = share({
    on: (handler) => void bus.on('event', keep(handler)),
    off: (handler) => void bus.off('event', handler),
    once: (handler) => void bus.once('once', keep(handler)),
    forget: (handler) => void bus.once('forgotten', handler),
    provide: (provider) => void bus.emit('provider', keep(provider)),
  });

  test('is the same function when it is passed again, so `off` works', async () => {
    const [a] = await puppets({});
    await a('(api) => (state.api = api).on(state.handler = () => 1)', api);
    expect(bus.listenerCount('event')).toBe(1);
    await a('() => state.api.off(state.handler)');
    expect(bus.listenerCount('event')).toBe(0);
  });

  test('may set the next one, any number of times', async () => {
    const [a] = await puppets({ limits: { callDepth: 4 } });
    await a('(api) => { const next = (n) => api.once(() => next(n + 1).then(() => n)); return next(0); }', api);
    for (let round = 0; round < 10; round++) expect(await bus.rawListeners('once')[0]()).toBe(round);
  });

  test('may be a method of an object, which keeps its `this`, until that is disposed of', async () => {
    const [a] = await puppets({});
    let provider;
    bus.once('provider', (given) => {
      provider = given;
    });
    await a('(api) => api.provide({ n: 0, deep: { next() { return ++this.m; }, m: 5 } })', api);
    expect([await provider.deep.next(), await provider.deep.next()]).toEqual([6, 7]);
    provider[Symbol.dispose]();
    expect(await codeOf(provider.deep.next())).toBe('ERR_EXPIRED');
  });

  test('one that is not kept expires with its call, and is too late to keep', async () => {
    const [a] = await puppets({});
    await a('(api) => api.forget(() => 1)', api);
    const [handler] = bus.listeners('forgotten');
    await expect(handler()).rejects.toThrow('To call it later, keep() it.');
    expect(() => keep(handler)).toThrow(expect.objectContaining({ code: 'ERR_EXPIRED' }));
  });

  test('can be kept by a plugin, from the application or from another plugin', async () => {
    const [library, client] = await puppets({}, {});
    const store = '(fn) => (state.set ??= new Set()).add(keep(fn)).size';
    const own = () => 'application';
    const handOver = () => client('(text) => state.peers[0].run(text, state.fn ??= () => "client")', store);
    expect([await library(store, own), await library(store, own), await handOver(), await handOver()]).toEqual([
      1, 1, 2, 2,
    ]);
    const callAll = () => library('() => Promise.all([...state.set].map((fn) => fn().catch(({ code }) => code)))');
    expect(await callAll()).toEqual(['application', 'client']);
    await client.plugin.unload();
    expect(await callAll()).toEqual(['application', 'ERR_EXPIRED']);
  });
});

describe('limits.references', () => {
  const limits = { references: 3 };

  test('counts both directions, and what is disposed of is free again', async () => {
    const [a] = await puppets({ limits });
    const taken = await a('() => [share({}), share({})]');
    await a('(given) => void (state.given = given)', share({}));
    for (const oneMore of [
      () => a('() => share({})'),
      () => a('() => {}', share({})),
      () => a('(fn) => void keep(fn)', () => {}),
    ]) {
      await expect(oneMore()).rejects.toThrow('limits.references');
    }
    taken[0][Symbol.dispose]();
    await a('() => state.given[Symbol.dispose]()');
    expect(await a('() => [share({}), share({})]')).toHaveLength(2);
  });

  test('the host holds on to nothing that it only passes on, or refuses', async () => {
    const capabilities = { app: { closed: { demand: READ, run() {} } } };
    const [, client] = await puppets({ limits }, { limits, capabilities });
    const round = `() => state.peers[0].run('(given) => (given[Symbol.dispose](), share({}))', share({}))
      .then((taken) => taken[Symbol.dispose]())
      .then(() => link('app').closed(share({})))
      .catch(({ code }) => code)`;
    for (let turn = 0; turn < 10; turn++) expect(await client(round)).toBe('ERR_SECURITY');
  });
});

describe('currentCall', () => {
  test('says who calls, in a demand, a capability, a callback and a shared method, and nowhere else', async () => {
    const seen = [];
    const note = async () => {
      await new Promise(setImmediate);
      const { plugin, domain, user, frames } = currentCall();
      seen.push([
        plugin.name,
        plugin.version,
        plugin.evidence.zone,
        plugin.grant.overlaps('Execution'),
        domain,
        user,
        frames.map((frame) => frame.export),
      ]);
      return {};
    };
    const own = await host.createDomain('tenant', {
      user: 'ann',
      capabilities: { app: { ask: { demand: note, run: note } } },
    });
    const plugin = await own.load({ name: 'asker', code: PUPPET, manifest: { version: '1.2.3' } }, { grant: {} });
    await plugin.call(
      'run',
      '(fn, shared) => Promise.all([link("app").ask(), fn(), shared.note()])',
      note,
      share({ note }),
    );
    expect(seen).toEqual(Array(4).fill(['asker', '1.2.3', 'Internet', true, 'tenant', 'ann', ['run']]));
    expect(currentCall).toThrow(expect.objectContaining({ code: 'ERR_NO_CALL' }));
  });

  test.for(['abort', 'timeout'])('its signal fires at an %s, also through another plugin', async (how) => {
    const signals = [];
    const wait = { run: () => new Promise(() => signals.push(currentCall().signal)) };
    const [, client] = await puppets({ capabilities: { app: { wait } } }, {});
    const controller = new AbortController();
    const options = { signal: controller.signal, timeoutMs: how === 'abort' ? 30_000 : 1500 };
    const failed = rejection(
      client.plugin.with(options).call('run', '() => state.peers[0].run("() => link(`app`).wait()")'),
    );
    await expect.poll(() => signals[0]?.aborted).toBe(false);
    if (how === 'abort') controller.abort(new Error('enough'));
    expect(await failed).toBe(signals[0].reason);
  });
});

test('of capabilities with one name, the nearest holds', async () => {
  const named =
    (...names) =>
    (word) =>
      Object.fromEntries(names.map((name) => [name, { say: { run: () => word } }]));
  const own = await testHost({ capabilities: named('a', 'b', 'c')('host') });
  const inner = await own.createDomain('inner', { capabilities: named('b', 'c')('domain') });
  const code = `import { link } from 'plugward/plugin'; return Promise.all(['a', 'b', 'c'].map((name) => link(name).say()));`;
  expect(await inner.run(code, { capabilities: named('c')('run') })).toEqual(['host', 'domain', 'run']);
  expect(await inner.run(code)).toEqual(['host', 'domain', 'domain']);
});
