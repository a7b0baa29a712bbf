import { createInterface, type Key } from 'node:readline';
import { PlugwardError } from '../../policy/text/errors.ts';
import { KeyedQueue } from '../common/queue.ts';

// A process has one terminal, so this state is shared by all its hosts.
const dialogs = new KeyedQueue();
const bars = new Map<object, readonly string[]>();
let drawnRows = 0;
let drawnAt = 0;
let held: { text: string; dropped: number } | undefined;

const MAX_HELD_CHARACTERS = 1_000_000;

export const columns = (): number => Math.max(process.stderr.columns || 80, 10);

export const canRedraw = (): boolean => process.stderr.isTTY === true && process.env.TERM !== 'dumb';

const bytesShown = (): number => process.stderr.bytesWritten + (process.stdout.isTTY ? process.stdout.bytesWritten : 0);

/** Writes `text` above the progress bars, which give way to a prompt. */
function paint(text: string): void {
  // If the application has printed since, the last rows are its own and must stay.
  const erase = drawnRows > 0 && drawnAt === bytesShown() ? `\x1b[${drawnRows}A\r\x1b[J` : '';
  const rows = held ? [] : [...bars.values()].flat().slice(0, (process.stderr.rows || 24) - 1);
  drawnRows = rows.length;
  const output = erase + text + rows.map((row) => `${row}\n`).join('');
  if (output) process.stderr.write(output);
  if (drawnRows > 0) drawnAt = bytesShown();
}

export function log(text: string): void {
  if (!held) paint(text);
  else if (held.text.length + text.length <= MAX_HELD_CHARACTERS) held.text += text;
  else held.dropped++;
}

/** Each row must fit the terminal's width. No rows removes the bar. */
export function setBar(key: object, rows: readonly string[]): void {
  if (rows.length > 0) bars.set(key, rows);
  else bars.delete(key);
  paint('');
}

export interface LineOptions {
  /** Already typed, for the person to edit. */
  readonly initial?: string;
  readonly complete?: (line: string) => [completions: string[], line: string];
}

export interface Dialog {
  write(text: string): void;
  /** Resolves to undefined on Esc or Ctrl-D. */
  readLine(prompt: string, options?: LineOptions): Promise<string | undefined>;
}

function readLine(prompt: string, options: LineOptions, signal?: AbortSignal): Promise<string | undefined> {
  return new Promise((resolve) => {
    signal?.throwIfAborted();
    const { stdin, stderr } = process;
    const reader = createInterface({
      input: stdin,
      output: stderr,
      prompt,
      historySize: 0,
      escapeCodeTimeout: 100,
      completer: options.complete,
    });
    let answer: string | undefined;
    const close = (): void => reader.close();
    const onKey = (_text: unknown, key?: Key): void => {
      if (key?.name === 'escape') close();
    };
    stdin.on('keypress', onKey);
    signal?.addEventListener('abort', close);
    reader.once('line', (line) => {
      answer = line;
      close();
    });
    // Raw mode turned Ctrl-C into a key. It must still stop the application, or a plugin could ask for ever.
    reader.once('SIGINT', () => {
      close();
      process.kill(process.pid, 'SIGINT');
    });
    reader.once('close', () => {
      stdin.off('keypress', onKey);
      signal?.removeEventListener('abort', close);
      if (answer === undefined) stderr.write(signal?.aborted ? ' (closed)\n' : ' (cancelled)\n');
      resolve(answer);
    });
    reader.prompt();
    if (options.initial) reader.write(options.initial);
  });
}

/** Gives `talk` the terminal to itself. */
export async function dialog<T>(signal: AbortSignal | undefined, talk: (dialog: Dialog) => Promise<T>): Promise<T> {
  if (!process.stdin.isTTY || !process.stderr.isTTY || process.stdin.readableEnded) {
    const stream = process.stderr.isTTY ? 'input' : 'error';
    throw new PlugwardError(
      'ERR_NO_UI',
      `Nobody can be asked: standard ${stream} is not an open terminal. Run this in a terminal, or give createHost another \`ui\` provider.`,
    );
  }
  const take = async (): Promise<T> => {
    const mine = { text: '', dropped: 0 };
    held = mine;
    try {
      return await talk({ write: paint, readLine: (prompt, options = {}) => readLine(prompt, options, signal) });
    } finally {
      held = undefined;
      paint(mine.text + (mine.dropped > 0 ? `(${mine.dropped} log entries were dropped during the prompt)\n` : ''));
    }
  };
  // The turn is not tied to the signal: an aborted dialog must have tidied up before the next one draws.
  return dialogs.run('', async () => {
    signal?.throwIfAborted();
    const answer = await take();
    signal?.throwIfAborted();
    return answer;
  });
}
