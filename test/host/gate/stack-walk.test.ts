import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { LimitException, ManifestException, SecurityException } from '../../../host/index.ts';
import { loadCode, rejection, testHost } from '../../support.ts';

const OUT = { fileIO: { write: ['out'] } };
const STRONG = { ...OUT, security: ['Assertion'] };
const IMPORTS = `import { assert, bind, demand, deny, fileIO, isGranted, link, permitOnly } from 'plugward/plugin';
const OUT = ${JSON.stringify(OUT)};
const write = (name) => fileIO.writeText('out/' + name, '');\n`;

const LIBRARY = `${IMPORTS}
const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
const viaJob = (schedule) => (name) => new Promise((done) => schedule(() => done(write(name))));
const lazily = (name) => ({ then: (done) => done(write(name)) });
async function* steps(name) { await sleep(1); yield write(name); }

export const direct = write;
export const afterAwait = async (name) => { await sleep(1); await 0; return write(name); };
export const inThen = (name) => sleep(1).then(() => write(name));
export const inFinally = (name) => Promise.resolve().finally(() => write(name));
export const inGenerator = async (name) => { for await (const _ of steps(name)); };
export const inTimer = viaJob(setTimeout);
export const inImmediate = viaJob(setImmediate);
export const inMicrotask = viaJob(queueMicrotask);
export const inNextTick = viaJob((fn) => process.nextTick(fn));
export const inAwaitedThenable = async (name) => { await lazily(name); };
export const inReturnedThenable = async (name) => lazily(name);
export const afterAll = async (name) => { await Promise.all([sleep(1), 2]); return write(name); };

let open; const gate = new Promise((done) => { open = done; });
export const afterSharedPromise = async (name) => { await gate; return write(name); };
export const openGate = () => open();

const late = {};
export const startLater = (name) => { late[name] = new Promise((done) => { late['go ' + name] = done; }).then(() => write(name)).then(() => 'written', (error) => error.reason); };
export const finishLater = (name) => { late['go ' + name](); return late[name]; };

const queue = [];
export const enqueue = (name) => void queue.push(bind(() => write(name)));
export const drain = () => queue.shift()();

export const inEval = (name) => new Function('write', 'name', 'return (async () => { with ({}) await 0; return write(name); })()')(write, name);
export const asserting = (name) => assert(OUT, () => afterAwait(name));
export const afterAssert = async (name) => { await assert(OUT, () => sleep(1)); return write(name); };
export const assertingTooMuch = () => assert({ fileIO: true }, () => fileIO.writeText('elsewhere', ''));
export const assertingAround = (callback) => assert(OUT, () => callback());
export const denyInsideAssert = (name) => assert(OUT, () => deny(OUT, () => write(name)));
export const assertInsideDeny = (name) => deny(OUT, () => assert(OUT, () => write(name)));
export const calling = (callback) => callback();
export const viaQueue = (name) => link('notes').queue(() => write(name));
export const lendingCallback = (name) => link('weak').callElsewhere(() => write(name));
export const inThenableOfFinally = (name) => Promise.resolve().finally(() => lazily(name));
export const inFromAsync = (name) => Array.fromAsync([1, 2], (item) => item === 2 && write(name));
export const denyingGenerator = async (spec, name) => { for await (const _ of deny(spec, () => steps(name))); };
export const mayWrite = () => isGranted(OUT);`;

const CALLER = `${IMPORTS}
export const call = (target, name, ...args) => link(target)[name](...args);
export const denying = (spec, name) => deny(spec, () => link('library').afterAwait(name));
export const permittingOnly = (spec, name) => permitOnly(spec, () => link('library').afterAwait(name));
export const asserting = (name) => assert(OUT, () => write(name));
export const withCallback = (target, member, name) => link(target)[member](() => write(name));
const elsewhere = bind((fn) => fn());
export const callElsewhere = (callback) => elsewhere(callback);
export const recurse = (self, depth) => (depth ? link(self).recurse(self, depth - 1) : 'bottom');`;

let library;
const added = [];
const queued = [];
const capabilities = {
  notes: {
    add: { demand: (name) => ({ fileIO: { write: [`out/${name}`] } }), run: (name) => added.push(name) },
    linked: { linkDemand: OUT, run: () => 'linked' },
    viaLibrary: { run: (name) => setImmediate().then(() => library.call('direct', name)) },
    calling: { run: (callback) => callback() },
    queue: { run: (callback) => new Promise((done) => queued.push(() => done(callback()))) },
    drain: { run: () => queued.shift()() && undefined },
    ignoring: { run: (callback) => void callback() },
  },
};
const host = await testHost({ capabilities });
mkdirSync(join(host.appBase, 'out'));
const events = [];
host.on('audit', (event) => events.push(event));
const domain = await host.createDomain('walk');
library = await loadCode(domain, LIBRARY, { name: 'library', grant: STRONG, manifest: { uses: { weak: '*' } } });
const uses = { library: '^1', strong: '*', weak: '*', guarded: '*', heir: '*', absent: '*' };
const weak = await loadCode(domain, CALLER, { name: 'weak', grant: {}, manifest: { uses } });
const strong = await loadCode(domain, CALLER, { name: 'strong', grant: OUT, manifest: { uses } });

let names = 0;
const written = (name) => existsSync(join(host.appBase, 'out', name));

async function allowed(attempt) {
  const name = `f${++names}`;
  await attempt(name);
  expect(written(name)).toBe(true);
}

async function refused(attempt, details) {
  const name = `f${++names}`;
  const error = await rejection(attempt(name));
  expect(error).toBeInstanceOf(SecurityException);
  expect(error).toMatchObject(details);
  expect(written(name)).toBe(false);
  return error;
}

describe('Demand', () => {
  test.for([
    ...[
      'direct',
      'afterAwait',
      'inThen',
      'inFinally',
      'inGenerator',
      'inTimer',
      'inImmediate',
      'inMicrotask',
      'inNextTick',
    ],
    ...['inAwaitedThenable', 'inReturnedThenable', 'inThenableOfFinally', 'inFromAsync', 'afterAll'],
  ])('the chain is kept: %s', async (way) => {
    await allowed((name) => strong.call('call', 'library', way, name));
    await refused((name) => weak.call('call', 'library', way, name), { plugin: 'weak', reason: 'grant' });
  });

  test('two callers that await one promise each keep their own chain', async () => {
    const byWeak = refused((name) => weak.call('call', 'library', 'afterSharedPromise', name), { plugin: 'weak' });
    const byStrong = allowed((name) => strong.call('call', 'library', 'afterSharedPromise', name));
    await Promise.all([weak, strong].map((caller) => caller.call('call', 'library', 'mayWrite')));
    await Promise.all([library.call('openGate'), byWeak, byStrong]);
  });

  test('work that outlives its call keeps its chain', async () => {
    await weak.call('call', 'library', 'startLater', 'late-weak');
    await strong.call('call', 'library', 'startLater', 'late-strong');
    expect(await library.call('finishLater', 'late-weak')).toBe('grant');
    expect(await weak.call('call', 'library', 'finishLater', 'late-strong')).toBe('written');
    expect([written('late-weak'), written('late-strong')]).toEqual([false, true]);
  });

  test('bind ties a queued job to the caller that queued it', async () => {
    await refused((name) => weak.call('call', 'library', 'enqueue', name).then(() => library.call('drain')), {
      plugin: 'weak',
    });
    await allowed((name) => library.call('enqueue', name).then(() => weak.call('call', 'library', 'drain')));
  });

  test('async code that was not rewritten has no context, and so no permission', async () => {
    const error = await refused((name) => library.call('inEval', name), { reason: 'context' });
    expect(error.message).toContain('bind()');
  });

  test('a callback runs with the plugin that calls it in the chain', async () => {
    await allowed((name) => strong.call('withCallback', 'library', 'calling', name));
    await refused((name) => weak.call('withCallback', 'library', 'calling', name), { plugin: 'weak' });
  });

  test('the plugin that calls a callback cannot step out of the chain by calling it from another', async () => {
    await refused((name) => library.call('lendingCallback', name), { plugin: 'weak' });
  });

  test('a callback that is called for somebody else needs both chains', async () => {
    const drainedBy = (queuer, drainer) => async (name) => {
      const outcome = queuer.call('call', 'library', 'viaQueue', name);
      await expect.poll(() => queued.length).toBe(1);
      await Promise.all([outcome, drainer.call('call', 'notes', 'drain')]);
    };
    await allowed(drainedBy(strong, strong));
    await refused(drainedBy(weak, strong), { plugin: 'weak' });
    await refused(drainedBy(strong, weak), { plugin: 'weak' });
  });

  test('a refusal passes up through plugins as itself, with the chain and the frame that failed', async () => {
    const error = await refused((name) => strong.call('call', 'weak', 'call', 'library', 'direct', name), {
      action: 'demand',
    });
    expect(error.frames.map(({ plugin, failed }) => [plugin, failed])).toEqual([
      ['library', false],
      ['weak', true],
      ['strong', false],
    ]);
    expect(error.message).toContain('weak: call  <- refused here');
    expect(error.message).toContain(`grant "weak" {"fileIO":{"write":["out/f${names}"]}}`);
  });

  test('a folder that the manifest refuses inside a granted one', async () => {
    const manifest = { permissions: { refuse: { fileIO: { write: ['out/kept'] } } } };
    const modest = await loadCode(domain, LIBRARY, { name: 'modest', grant: OUT, manifest });
    await allowed((name) => modest.call('direct', name));
    await expect(modest.call('direct', 'kept')).rejects.toMatchObject({ reason: 'refused' });
    expect(written('kept')).toBe(false);
  });

  test('where only the request falls short, the message says to ask for it', async () => {
    const manifest = { permissions: { optional: { ui: true } } };
    const shy = await loadCode(domain, LIBRARY, { name: 'shy', grant: OUT, manifest });
    expect((await refused((name) => shy.call('direct', name), {})).message).toContain('it was not asked for');
    const asking = await loadCode(domain, LIBRARY, { name: 'asking', manifest: { permissions: { optional: OUT } } });
    expect((await refused((name) => asking.call('direct', name), {})).message).not.toContain('manifest');
  });
});

describe('scopes', () => {
  test('Assert lends to callers for as long as its function runs', async () => {
    await allowed((name) => weak.call('call', 'library', 'asserting', name));
    await refused((name) => weak.call('call', 'library', 'afterAssert', name), { plugin: 'weak' });
  });

  test('Assert needs the flag, covers only what is held, and lends nothing to what it calls', async () => {
    await refused((name) => strong.call('asserting', name), { action: 'assert', plugin: 'strong' });
    await expect(library.call('assertingTooMuch')).rejects.toMatchObject({ reason: 'grant', plugin: 'library' });
    await refused((name) => weak.call('withCallback', 'library', 'assertingAround', name), { plugin: 'weak' });
  });

  test('Deny and PermitOnly reach the plugins called within them', async () => {
    const other = { fileIO: { write: ['other'] } };
    await refused((name) => strong.call('denying', OUT, name), { reason: 'deny', plugin: 'strong' });
    await allowed((name) => strong.call('denying', other, name));
    await refused((name) => strong.call('permittingOnly', other, name), { reason: 'permitOnly' });
    await allowed((name) => strong.call('permittingOnly', OUT, name));
  });

  test('the innermost scope is checked first', async () => {
    await refused((name) => library.call('denyInsideAssert', name), { reason: 'deny' });
    await allowed((name) => library.call('assertInsideDeny', name));
  });

  test('a scope holds for a generator that its function returns', async () => {
    await refused((name) => library.call('denyingGenerator', OUT, name), { reason: 'deny' });
    await allowed((name) => library.call('denyingGenerator', { ui: true }, name));
  });

  test('a misspelt scope fails where it is opened', async () => {
    await expect(strong.call('denying', { fileIo: true }, 'never')).rejects.toThrow('Did you mean "fileIO"?');
    await expect(strong.call('denying', { fileIO: { write: ['out/*'] } }, 'never')).rejects.toThrow('no wildcards');
    expect(written('never')).toBe(false);
  });
});

describe("the host's capabilities", () => {
  test('a demand may depend on the arguments', async () => {
    await strong.call('call', 'notes', 'add', 'fine');
    await expect(strong.call('call', 'notes', 'add', '../outside')).rejects.toThrow(SecurityException);
    await expect(weak.call('call', 'strong', 'call', 'notes', 'add', 'lured')).rejects.toMatchObject({
      plugin: 'weak',
    });
    expect(added).toEqual(['fine']);
  });

  test('a LinkDemand is for the immediate caller alone', async () => {
    await expect(weak.call('call', 'notes', 'linked')).rejects.toMatchObject({ action: 'linkDemand' });
    expect(await weak.call('call', 'strong', 'call', 'notes', 'linked')).toBe('linked');
  });

  test('one that calls into a plugin keeps the chain', async () => {
    await allowed((name) => strong.call('call', 'notes', 'viaLibrary', name));
    await refused((name) => weak.call('call', 'notes', 'viaLibrary', name), { plugin: 'weak' });
    await refused((name) => weak.call('call', 'strong', 'withCallback', 'notes', 'calling', name), { plugin: 'weak' });
  });

  test('a callback that fails while the application is not listening does not end the application', async () => {
    await weak.call('withCallback', 'notes', 'ignoring', 'ignored');
    expect(await weak.call('call', 'library', 'mayWrite')).toBe(false);
  });

  test('only what the application listed can be reached', async () => {
    await expect(weak.call('call', 'constructor', 'name')).rejects.toThrow(ManifestException);
    await expect(weak.call('call', 'notes', 'ad')).rejects.toThrow('Did you mean "add"?');
  });
});

describe('what a manifest declares', async () => {
  const security = {
    demanding: { demand: OUT },
    linking: { linkDemand: OUT },
    lending: { assert: OUT },
    denying: { deny: OUT },
    narrow: { permitOnly: { fileIO: { write: ['other'] } } },
    sealed: { inheritanceDemand: OUT },
    local: { linkDemand: { zoneIdentity: ['Intranet'] } },
  };
  const code = `${IMPORTS} let runs = 0; const run = () => ++runs;
    export { run as demanding, run as linking, run as sealed, run as local, write as lending, write as denying, write as narrow, write as plain };`;
  const guarded = await loadCode(domain, code, { name: 'guarded', grant: STRONG, manifest: { security } });

  test("a demand is made before any of the export's code runs", async () => {
    await expect(weak.call('call', 'strong', 'call', 'guarded', 'demanding')).rejects.toMatchObject({ plugin: 'weak' });
    expect(await strong.call('call', 'guarded', 'demanding')).toBe(1);
  });

  test('a LinkDemand is checked once, of the immediate caller', async () => {
    await expect(weak.call('call', 'guarded', 'linking')).rejects.toMatchObject({
      action: 'linkDemand',
      plugin: 'weak',
    });
    events.length = 0;
    for (const _ of [1, 2]) await weak.call('call', 'strong', 'call', 'guarded', 'linking');
    expect(events.filter(({ action }) => action === 'linkDemand')).toHaveLength(1);
  });

  test('an export can be for one identity only', async () => {
    await expect(strong.call('call', 'guarded', 'local')).rejects.toThrow('That is an identity');
    const insider = await loadCode(domain, CALLER, { name: 'insider', zone: 'Intranet', manifest: { uses } });
    expect(await insider.call('call', 'guarded', 'local')).toBeTypeOf('number');
  });

  test('scopes hold for the whole export', async () => {
    await allowed((name) => weak.call('call', 'guarded', 'lending', name));
    await refused((name) => guarded.call('denying', name), { reason: 'deny' });
    await refused((name) => guarded.call('narrow', name), { reason: 'permitOnly' });
    await allowed((name) => guarded.call('plain', name));
  });

  const heir = (body, grant, base = 'guarded') =>
    loadCode(domain, body, { name: 'heir', grant, manifest: { extends: { [base]: '^1' } } });

  test('an heir inherits exports, stands in their chain, and opens no way round a LinkDemand', async () => {
    {
      await using weakHeir = await heir('export const own = () => 1', {});
      expect(Object.keys(weakHeir.exports)).toEqual(expect.arrayContaining(['own', 'plain']));
      await refused((name) => weakHeir.call('plain', name), { plugin: 'heir' });
    }
    await using strongHeir = await heir('', OUT);
    await allowed((name) => strongHeir.call('plain', name));
    await expect(weak.call('call', 'heir', 'linking')).rejects.toMatchObject({ action: 'linkDemand', plugin: 'weak' });
  });

  test('an InheritanceDemand on an export is checked at load, of an heir that overrides it', async () => {
    const overriding = `export const sealed = () => 'mine'`;
    await expect(heir(overriding, {})).rejects.toMatchObject({ action: 'inheritanceDemand', plugin: 'heir' });
    await using trusted = await heir(overriding, OUT);
    expect(await trusted.call('sealed')).toBe('mine');
  });

  test('one on the whole plugin is checked before the heir runs, and through a go-between', async () => {
    await loadCode(domain, '', { name: 'final', manifest: { security: { '*': { inheritanceDemand: { ui: true } } } } });
    await loadCode(domain, '', { name: 'between', grant: { ui: true }, manifest: { extends: { final: '*' } } });
    for (const base of ['final', 'between']) {
      await refused((name) => heir(`${IMPORTS} await write('${name}');`, OUT, base), { action: 'inheritanceDemand' });
    }
  });
});

describe('linking', () => {
  test('a plugin that is missing, unlisted or of another version gives a clear error', async () => {
    await expect(weak.call('call', 'absent', 'main')).rejects.toThrow(
      /needs "absent" \*, but the domain "walk" has no such plugin/,
    );
    await expect(weak.call('call', 'modest', 'direct')).rejects.toThrow(/"uses" does not name it/);
    await expect(loadCode(domain, '', { manifest: { uses: { library: '^2' } } })).rejects.toThrow(
      /has only version 1\.0\.0/,
    );
  });

  test('a namesake that is loaded later takes over no calls', async () => {
    await using _impostor = await loadCode(domain, `export const mayWrite = () => 'impostor'`, { name: 'library' });
    expect(await strong.call('call', 'library', 'mayWrite')).toBe(true);
  });

  test('a cycle at start-up does not hang', async () => {
    const code = `${IMPORTS} export const ping = () => 1; await link('weak').call('absent', 'ping');`;
    await expect(loadCode(domain, code, { name: 'absent', manifest: { uses } })).rejects.toThrow(
      'waiting for this very call',
    );
  });

  test('calls nest up to the limit', async () => {
    expect(await weak.call('recurse', 'weak', 63)).toBe('bottom');
    const error = await rejection(weak.call('recurse', 'weak', 64));
    expect(error).toBeInstanceOf(LimitException);
    expect(error.message).toContain('limits.callDepth');
  });

  test('background work whose chain was forgotten fails closed', async () => {
    const small = await host.createDomain('small', { limits: { chains: 3 } });
    const own = await loadCode(small, LIBRARY, { name: 'library', grant: STRONG });
    const caller = await loadCode(small, CALLER, { name: 'strong', grant: OUT, manifest: { uses } });
    await caller.call('call', 'library', 'startLater', 'forgotten');
    for (const path of 'abcd') await allowed((name) => caller.call('denying', { fileIO: { read: [path] } }, name));
    expect(await own.call('finishLater', 'forgotten')).toBe('context');
    expect(written('forgotten')).toBe(false);
  });
});
