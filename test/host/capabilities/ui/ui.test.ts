import { beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { ownerOf } from '../../../../host/capabilities/ui/windows.ts';
import { ScriptedUi } from '../../../../host/ui/index.ts';
import { Evidence } from '../../../../policy/evidence/evidence.ts';
import { loadCode, testHost } from '../../../support.ts';

const CODE = `
  import { ui, permitOnly, link } from 'plugward/plugin';
  export const message = (text, options) => ui.messageBox(text, options);
  export const input = (options) => ui.inputBox(options);
  export const digits = () => ui.inputBox({ default: '1', validate: async (text) => /^\\d+$/.test(text) || 'Digits only' });
  export const within = (spec, text) => permitOnly(spec, () => ui.messageBox(text));
  export const through = (text) => link('trusted').message(text);
  export const copy = (text) => ui.clipboard.writeText(text);
  export const paste = () => ui.clipboard.readText();
  const outcome = (promise) => promise.then(() => 'shown', (error) => error.code);
  export const atOnce = (count) => Promise.all(Array.from({ length: count }, () => outcome(ui.messageBox('x'))));
  export async function inTurn(count) { for (let i = 0; i < count; i++) await ui.messageBox('x'); }
  export async function work(steps) {
    const bar = ui.progress('Working');
    for (let i = 1; i <= steps; i++) bar.update(i / steps, 'step\\n' + i);
    bar.close();
  }
  export function bars(count) { for (let i = 0; i < count; i++) ui.progress(); }
`;
const SAFE = { ui: { window: 'SafeTopLevelWindows', clipboard: 'OwnClipboard' } };
const refused = { code: 'ERR_SECURITY' };

const ui = new ScriptedUi();
let host;
let domain;
let safe;
let trusted;
let count = 0;
const load = (grant, options = {}) => loadCode(domain, CODE, { name: `p${++count}`, grant, ...options });

/** Makes the next prompt stay open until the test answers it. */
function hold() {
  let answer;
  const opened = new Promise((resolve) => {
    ui.answer((window) => {
      resolve(window);
      return new Promise((settle) => {
        answer = settle;
      });
    });
  });
  return { opened, answer: (value) => answer(value) };
}

beforeAll(async () => {
  host = await testHost({ ui });
  domain = await host.createDomain('ui');
  trusted = await load({ ui: true }, { name: 'trusted', manifest: { version: '1.0.0' } });
  safe = await load(SAFE, { name: 'safe', manifest: { uses: { trusted: '*' } } });
});

beforeEach(() => {
  ui.shown.length = 0;
});

describe('prompts', () => {
  test('a message box gives the button pressed, or null', async () => {
    ui.answer('No', null);
    expect(await safe.call('message', 'Sure?', { buttons: ['Yes', 'No'] })).toBe('No');
    expect(await safe.call('message', 'Sure?', { buttons: ['Yes', 'No'] })).toBeNull();
    expect(await safe.call('message', 'Done')).toBe('OK');
  });

  test('an input box tells Cancel from empty text', async () => {
    ui.answer('', null);
    expect(await safe.call('input', { prompt: 'Name' })).toEqual({ ok: true, text: '' });
    expect(await safe.call('input', { prompt: 'Name' })).toEqual({ ok: false, text: '' });
  });

  test('the validator sends the box back with its message and the text to mend', async () => {
    ui.answer('4x', '42');
    expect(await safe.call('digits')).toEqual({ ok: true, text: '42' });
    expect(ui.shown).toMatchObject([{ default: '1' }, { default: '4x', error: 'Digits only' }]);
  });

  test('each window needs its level', async () => {
    const [none, sub] = [await load({}), await load({ ui: { window: 'SafeSubWindows' } })];
    await expect(none.call('message', 'x')).rejects.toMatchObject(refused);
    await expect(none.call('work', 1)).rejects.toMatchObject(refused);
    await expect(none.call('paste')).rejects.toMatchObject(refused);
    await expect(sub.call('input', {})).rejects.toMatchObject(refused);
    expect(ui.shown).toEqual([]);
    expect(await sub.call('message', 'x')).toBe('OK');
  });

  test('with no provider a prompt fails and says why, while progress is merely not shown', async () => {
    const plugin = await loadCode(await testHost({ ui: undefined }), CODE, { grant: SAFE });
    const failure = { code: 'ERR_NO_UI', message: expect.stringContaining('no UI provider') };
    await expect(plugin.call('message', 'x')).rejects.toMatchObject(failure);
    await expect(plugin.call('work', 3)).resolves.toBeUndefined();
  });

  test("a provider's own error is not shown to the plugin", async () => {
    ui.answer(() => {
      throw new TypeError('at /srv/app/ui.js');
    });
    await expect(safe.call('input', {})).rejects.toSatisfy((error) => !error.message.includes('/srv/app'));
  });

  test('waiting for a person does not count against the deadline', async () => {
    const plugin = await load(SAFE, { limits: { timeoutMs: 1500 } });
    ui.answer(() => new Promise((resolve) => setTimeout(resolve, 2000, 'late')));
    expect(await plugin.call('input', {})).toEqual({ ok: true, text: 'late' });
  });

  test('prompts take turns, and one closes when its plugin stops', async () => {
    const doomed = await load(SAFE);
    const first = hold();
    const lost = doomed.call('input', {}).catch(() => 'stopped');
    const window = await first.opened;
    const audited = new Promise((resolve) => host.once('audit', resolve));
    const second = safe.call('message', 'next');
    await audited;
    await safe.call('paste');
    expect(ui.shown).toHaveLength(1);
    await doomed.unload();
    expect(window.signal.aborted).toBe(true);
    expect(await Promise.all([lost, second])).toEqual(['stopped', 'OK']);
  });

  test('a flood is limited, whether at once or in turn', async () => {
    const plugin = await load(SAFE);
    const first = hold();
    const outcomes = plugin.call('atOnce', 100);
    await first.opened;
    await plugin.call('paste');
    first.answer('OK');
    expect((await outcomes).filter((outcome) => outcome === 'ERR_LIMIT')).toHaveLength(92);
    await expect(plugin.call('inTurn', 1000)).rejects.toMatchObject({ code: 'ERR_LIMIT' });
    expect(ui.shown.length).toBeLessThan(50);
  });
});

describe('the label', () => {
  test('is left out only where the whole chain holds AllWindows', async () => {
    await safe.call('message', 'x');
    await trusted.call('message', 'x');
    await safe.call('through', 'x');
    await trusted.call('within', SAFE, 'x');
    expect(ui.shown.map(({ owner }) => owner?.name)).toEqual(['safe', undefined, 'trusted', 'trusted']);
    expect(ui.shown[0].owner).toMatchObject({ zone: 'Internet', origin: expect.stringMatching(/^file:/) });
  });

  test('cannot be chosen by the plugin, whose text arrives escaped', async () => {
    await expect(safe.call('message', 'x', { owner: { name: 'bank' } })).rejects.toThrow(/owner/);
    await safe.call('message', 'a\x1b[2J\rb\nc\u202e', { title: 'x\ny', buttons: ['\x07'] });
    expect(ui.shown).toMatchObject([
      { text: 'a\\u001b[2J\\u000db\nc\\u202e', title: 'x\\u000ay', buttons: ['\\u0007'] },
    ]);
  });

  test("shows a site without its path, and a name without punctuation that could pass for the label's", () => {
    const evidence = Evidence.from({ zone: 'Internet', url: 'https://cdn.example/bank.example/x.plugin' });
    expect(ownerOf({ name: 'a": ʺb', evidence })).toEqual({
      name: 'a\\u{22}\\u{3a} \\u{2ba}b',
      origin: 'https://cdn.example',
      zone: 'Internet',
    });
  });
});

describe('progress', () => {
  test('a flood of updates is thinned, and the last one arrives', async () => {
    await safe.call('work', 20_000);
    await vi.waitFor(() => expect(ui.shown[0].closed).toBe(true), 30_000);
    expect(ui.shown[0]).toMatchObject({ title: 'Working', owner: { name: 'safe' } });
    expect(ui.shown[0].updates.length).toBeLessThan(600);
    expect(ui.shown[0].updates.at(-1)).toEqual({ fraction: 1, status: 'step\\u000a20000' });
  });

  test('open bars are limited, and close with their plugin', async () => {
    const plugin = await load(SAFE);
    await expect(plugin.call('bars', 9)).rejects.toMatchObject({ code: 'ERR_LIMIT' });
    await plugin.unload();
    expect(ui.shown.map(({ closed }) => closed)).toEqual(Array(8).fill(true));
  });
});

test('OwnClipboard is private to a plugin, and AllClipboard is shared', async () => {
  await trusted.call('copy', 'password');
  expect(await safe.call('paste')).toBe('');
  await safe.call('copy', 'mine');
  expect(await safe.call('paste')).toBe('mine');
  expect(await (await load(SAFE)).call('paste')).toBe('');
  expect(await (await load({ ui: true })).call('paste')).toBe('password');
});
