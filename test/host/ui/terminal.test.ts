import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tempDir } from '../../support.ts';

const ESC = '\x1b';
const entry = new URL('../../../dist/host/ui/index.js', import.meta.url);
const hasPty = spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux');

const program = (code) =>
  tempDir({
    'notes.txt': '',
    'main.mjs': `
      import { TerminalUi } from '${entry}';
      const ui = new TerminalUi();
      const window = { title: 'Title', text: 'Text', owner: { name: 'notes', origin: 'https://a.example', zone: 'Internet' } };
      const say = (answer) => console.log('answer:', JSON.stringify(answer) ?? 'cancelled');
      ${code}`,
  });

/** Runs `code` on a pseudo-terminal. */
function terminal(code) {
  const cwd = program(code);
  const child = spawn('script', ['-qec', `exec "${process.execPath}" main.mjs`, '/dev/null'], {
    cwd,
    env: { ...process.env, TERM: 'xterm' },
  });
  onTestFinished(() => void child.kill());
  let output = '';
  let read = 0;
  child.stdout.setEncoding('utf8').on('data', (text) => {
    output += text;
  });
  const screen = () => stripVTControlCharacters(output);
  return {
    cwd,
    screen,
    raw: () => output,
    exit: once(child, 'close').then(([code]) => code),
    /** Waits for `text` to appear after what was last seen, then types. */
    async on(text, keys = '') {
      await vi.waitFor(() => expect(screen().slice(read)).toContain(text), { timeout: 30_000, interval: 10 });
      read = screen().indexOf(text, read) + text.length;
      child.stdin.write(keys);
    },
  };
}

test('without a terminal a prompt fails at once and says why, and progress is plain lines', () => {
  const cwd = program(`
    const bar = ui.progress(window);
    for (let i = 1; i <= 1000; i++) bar.update(i / 1000, 'step ' + i);
    bar.close();
    await ui.confirm(window).catch((error) => say([error.code, error.message]));`);
  const { stdout, stderr } = spawnSync(process.execPath, [join(cwd, 'main.mjs')], { encoding: 'utf8', input: 'y\n' });
  expect(stdout).toMatch(/ERR_NO_UI.*not an open terminal/);
  expect(stderr).toMatch(/plugin "notes".*100% {2}step 1000\n$/s);
  expect(stderr).not.toContain(ESC);
  expect(stderr.split('\n').length).toBeLessThan(10);
});

describe.skipIf(!hasPty)('on a terminal', () => {
  test('boxes take a default, empty text, Cancel and a choice', async () => {
    const user = terminal(`
      for (let i = 0; i < 4; i++) say(await ui.inputBox({ ...window, default: 'abc' }));
      say(await ui.messageBox({ ...window, buttons: ['Yes', 'No'] }));
      say(await ui.confirm(window));
      say(await ui.confirm(window));`);
    await user.on('└─ Internet zone, https://a.example: plugin "notes"');
    for (const [prompt, keys, answer] of [
      ['> abc', 'd\r', '"abcd"'],
      ['> abc', '\x15\r', '""'],
      ['> abc', ESC, 'cancelled'],
      ['> abc', '\x15\x04', 'cancelled'],
      ['Choose 1-2', '2\r', '"No"'],
      ['[y/N]', '\r', 'false'],
      ['[y/N]', 'y\r', 'true'],
    ]) {
      await user.on(prompt, keys);
      await user.on(`answer: ${answer}`);
    }
    expect(await user.exit).toBe(0);
  });

  test('file dialogs complete names, ask again for a missing file, and ask before replacing', async () => {
    const user = terminal(`
      const dialog = { ...window, suggestedName: '', extensions: [] };
      say(await ui.chooseFile({ ...dialog, mode: 'open' }));
      say(await ui.chooseFile({ ...dialog, mode: 'save', suggestedName: 'notes.txt' }));`);
    await user.on('> ', 'no\r');
    await user.on('does not exist');
    await user.on('> no', '\t');
    await user.on('tes.txt', '\r');
    await user.on(`answer: "${join(user.cwd, 'notes.txt')}"`);
    await user.on('> notes.txt', '\r');
    await user.on('Replace it?', 'n\r');
    await user.on('> notes.txt', '2\r');
    await user.on(`answer: "${join(user.cwd, 'notes.txt2')}"`);
  });

  test('a progress bar erases itself, but never what the application printed', async () => {
    const user = terminal(`
      ui.progress({ title: 'first' }).close();
      const bar = ui.progress({ title: 'second' });
      say(42);
      bar.close();`);
    await user.exit;
    expect(user.raw()).toContain(`first\r\n${ESC}[1A\r${ESC}[J`);
    expect(user.raw().split('second')[1]).not.toContain(`${ESC}[1A`);
  });

  test('a prompt has the terminal to itself until it is answered or aborted, and Ctrl-C ends the program', async () => {
    const user = terminal(`
      const stop = new AbortController();
      ui.inputBox({ ...window, default: '', signal: stop.signal }).catch(() => {});
      const second = new TerminalUi().confirm({ title: 'Second', text: '' });
      TerminalUi.log('a log line\\n');
      process.stdin.once('data', () => setImmediate(() => stop.abort()));
      say(await second);
      setInterval(() => {}, 1000);`);
    await user.on('> ');
    expect(user.screen()).not.toMatch(/Second|a log line/);
    await user.on('', 'x');
    await user.on('(closed)');
    await user.on('a log line');
    await user.on('[y/N]', '\x03');
    expect(await user.exit).toBe(130);
  });
});
