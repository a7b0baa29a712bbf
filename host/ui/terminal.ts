import { readdirSync, type Stats, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, resolve, sep } from 'node:path';
import { printableLine } from '../../policy/text/printable.ts';
import { body, frame, labelOf, widthOf, wrap } from './frame.ts';
import type {
  ConfirmWindow,
  FileWindow,
  InputWindow,
  MessageWindow,
  ProgressBar,
  UiProvider,
  UiWindow,
} from './provider.ts';
import { canRedraw, columns, type Dialog, dialog, log, setBar } from './screen.ts';

const BAR_CELLS = 20;
const REDRAW_MS = 50;
const PLAIN_LINE_MS = 1000;

/** Text on the answer's line is outside the frame, so it must not be able to pass for a row of its own. */
const canPrefill = (text: string): boolean => widthOf(text) < columns() - 3 || /^[!-~]{0,300}$/.test(text);

const expand = (typed: string): string => resolve(typed.replace(/^~(?=$|[\\/])/, () => homedir()));

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

function completePath(line: string): [string[], string] {
  const folder = line.slice(0, Math.max(line.lastIndexOf('/'), line.lastIndexOf(sep)) + 1);
  const start = line.slice(folder.length);
  try {
    const names = readdirSync(expand(folder), { withFileTypes: true })
      .filter(({ name }) => name.startsWith(start) && name === printableLine(name))
      .map((entry) => entry.name + (entry.isDirectory() ? sep : ''));
    return [names, start];
  } catch {
    return [[], start];
  }
}

function problemWith(path: string, mode: FileWindow['mode']): string | undefined {
  const stats = statOf(path);
  if (stats) return stats.isFile() ? undefined : 'is not a file';
  if (mode === 'open') return 'does not exist';
  return statOf(dirname(path))?.isDirectory() ? undefined : 'is in a folder that does not exist';
}

async function yesOrNo(terminal: Dialog, question: string): Promise<boolean> {
  for (;;) {
    const answer = (await terminal.readLine(`${question} [y/N] `))?.trim() ?? '';
    if (/^(y|yes|n|no|)$/i.test(answer)) return /^y/i.test(answer);
  }
}

function gauge(fraction: number | undefined): string {
  if (fraction === undefined) return '';
  const filled = '#'.repeat(Math.round(Math.min(Math.max(fraction, 0), 1) * BAR_CELLS));
  return `[${filled.padEnd(BAR_CELLS, '-')}] ${Math.round(fraction * 100)}%`;
}

/** Asks on standard input and draws on standard error. */
export class TerminalUi implements UiProvider {
  /** Writes whole lines to standard error, above any progress bar, and only once an open prompt has closed. */
  static log(text: string): void {
    log(text);
  }

  /** Asks until a button is chosen by number or name. Undefined on Cancel. */
  messageBox(window: MessageWindow): Promise<string | undefined> {
    const { buttons } = window;
    const only = buttons.length === 1;
    const choices = buttons.map((button, index) => (only ? `[${button}]` : `[${index + 1}] ${button}`)).join('  ');
    return dialog(window.signal, async (terminal) => {
      terminal.write(frame(window, [window.text, choices], columns()));
      for (;;) {
        const line = await terminal.readLine(only ? 'Press Enter: ' : `Choose 1-${buttons.length} (Esc cancels): `);
        if (line === undefined) return undefined;
        const typed = line.trim().toLowerCase();
        const chosen = buttons[only ? 0 : Number(typed) - 1] ?? buttons.find((name) => name.toLowerCase() === typed);
        if (chosen !== undefined) return chosen;
      }
    });
  }

  /** Resolves to one line of text, or undefined on Cancel. */
  inputBox(window: InputWindow): Promise<string | undefined> {
    return dialog(window.signal, async (terminal) => {
      const fallback = printableLine(window.default, Number.POSITIVE_INFINITY);
      const editable = canPrefill(fallback);
      const notes = [window.error && `! ${window.error}`, editable ? '' : `Enter alone gives: ${fallback}`];
      terminal.write(`${frame(window, [window.text, ...notes], columns())}Enter accepts, Esc cancels.\n`);
      const line = await terminal.readLine('> ', { initial: editable ? fallback : '' });
      return line === '' && !editable ? window.default : line;
    });
  }

  /** Asks until the path suits the mode, and before it names a file to replace. Undefined on Cancel. */
  chooseFile(window: FileWindow): Promise<string | undefined> {
    return dialog(window.signal, async (terminal) => {
      const kinds = window.extensions.map((extension) => `*.${extension}`).join(' ');
      const purpose = window.mode === 'open' ? 'File to let it read' : 'File to let it write';
      terminal.write(`${frame(window, [kinds], columns())}${purpose} (Tab completes, Esc cancels):\n`);
      let initial = canPrefill(window.suggestedName) ? printableLine(window.suggestedName) : '';
      for (;;) {
        const line = await terminal.readLine('> ', { initial, complete: completePath });
        if (!line?.trim()) return undefined;
        // A terminal puts quotes around a file that is dropped on it.
        const path = expand(line.trim().replace(/^(['"])(.*)\1$/, '$2'));
        const problem = problemWith(path, window.mode);
        const replaces = window.mode === 'save' && statOf(path) !== undefined;
        if (!problem && !replaces) return path;
        terminal.write(`${printableLine(path)} ${problem ?? 'exists'}.\n`);
        if (!problem && (await yesOrNo(terminal, 'Replace it?'))) return path;
        initial = line;
      }
    });
  }

  /** Resolves to true only on a yes. */
  confirm(window: ConfirmWindow): Promise<boolean> {
    return dialog(window.signal, (terminal) => {
      terminal.write(frame(window, [window.text], columns()));
      return yesOrNo(terminal, 'Continue?');
    });
  }

  /** Where standard error is not a terminal, this prints a plain line at most once a second, and the last state. */
  progress(window: UiWindow): ProgressBar {
    const live = canRedraw();
    const label = window.owner ? `┌─ ${labelOf(window.owner)}` : '';
    let state = printableLine(window.title);
    let drawn: string | undefined;
    let timer: NodeJS.Timeout | undefined;
    let closed = false;

    const draw = (): void => {
      if (state === drawn) return;
      const heading = label && (live || drawn === undefined) ? wrap(label, live ? columns() - 1 : Infinity) : [];
      const rows = [...heading, ...body(state, columns()).slice(0, 2)];
      drawn = state;
      if (live) setBar(bar, rows);
      else log(`${rows.join('\n')}\n`);
    };
    const rest = (): void => {
      timer = state === drawn ? undefined : setTimeout(rest, live ? REDRAW_MS : PLAIN_LINE_MS).unref();
      draw();
    };
    const bar: ProgressBar = {
      update(fraction, status) {
        if (closed) return;
        state = printableLine([window.title, gauge(fraction), status].filter(Boolean).join('  '));
        if (!timer) rest();
      },
      close() {
        closed = true;
        clearTimeout(timer);
        window.signal?.removeEventListener('abort', bar.close);
        if (live) setBar(bar, []);
        else draw();
      },
    };
    window.signal?.addEventListener('abort', bar.close);
    draw();
    return bar;
  }
}
