import { runtime } from '../runtime.ts';
import type { ChosenFile, Progress, Ui } from '../types/ui.ts';

const UPDATE_MS = 50;

interface Choice {
  handle: number;
  name: string;
  path?: string;
}

let lastTransfer: Promise<unknown> = Promise.resolve();

/** The host takes one transfer at a time. */
function transfer<T>(operation: string, ...args: unknown[]): Promise<T> {
  const result = lastTransfer.then(() => runtime.request<T>(operation, ...args));
  lastTransfer = result.catch(() => {});
  return result;
}

function chosenFile({ handle, ...names }: Choice): ChosenFile {
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= transfer('fileDialog.close', handle));
  return { ...names, close, [Symbol.asyncDispose]: close };
}

function decode(bytes: Uint8Array): string {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  return new TextDecoder(mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8').decode(bytes);
}

function progress(options: { title?: string } | string = {}): Progress {
  const handle = runtime.requestSync<number>('ui.progress', typeof options === 'string' ? { title: options } : options);
  let state: [fraction: number | null, status: string] = [null, ''];
  let sentAt = Number.NEGATIVE_INFINITY;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let closed = false;
  // The host closes the bar itself when the permission is lost, which is no reason to fail the plugin's work.
  const tell = (operation: string, ...args: unknown[]): void => {
    runtime.request(operation, handle, ...args).catch(() => {});
  };
  const send = (): void => {
    clearTimeout(timer);
    timer = undefined;
    sentAt = runtime.now();
    tell('ui.updateProgress', ...state);
  };
  return {
    update(fraction, status = state[1]) {
      if (fraction !== undefined && typeof fraction !== 'number') {
        throw new TypeError('progress.update takes a fraction from 0 to 1 (or undefined), then a status text.');
      }
      if (closed) return;
      const known = fraction !== undefined && !Number.isNaN(fraction);
      state = [known ? Math.min(Math.max(fraction, 0), 1) : null, String(status)];
      // By the clock as well as by timer, since no timer fires inside a busy loop.
      if (runtime.now() - sentAt >= UPDATE_MS) send();
      else timer ??= setTimeout(send, UPDATE_MS);
    },
    close() {
      if (closed) return;
      closed = true;
      if (timer !== undefined) send();
      tell('ui.closeProgress');
    },
  };
}

const ui: Ui = {
  messageBox: (text, options = {}) => runtime.request('ui.messageBox', String(text), options),

  async inputBox(options = {}) {
    const { validate, ...box } = typeof options === 'string' ? { prompt: options, validate: undefined } : options;
    for (let retry = {}; ; ) {
      const text = await runtime.request<string | undefined>('ui.inputBox', { ...box, ...retry });
      if (typeof text !== 'string') return { ok: false, text: '' };
      const verdict = await validate?.(text);
      const error = verdict === false ? 'That is not a valid answer.' : verdict;
      if (!error || error === true) return { ok: true, text };
      retry = { default: text, error: String(error) };
    }
  },

  async openFile(options = {}) {
    const choice = await runtime.request<Choice | null>('fileDialog.open', options);
    if (!choice) return null;
    const readBytes = (): Promise<Uint8Array> => transfer('fileDialog.read', choice.handle);
    return { ...chosenFile(choice), readBytes, readText: async () => decode(await readBytes()) };
  },

  async saveFile(options = {}) {
    const choice = await runtime.request<Choice | null>('fileDialog.save', options);
    if (!choice) return null;
    const writeBytes = (bytes: Uint8Array): Promise<void> => transfer('fileDialog.write', choice.handle, bytes);
    const writeText = async (text: string): Promise<void> => {
      if (typeof text !== 'string') throw new TypeError(`writeText takes a string, not ${typeof text}.`);
      await writeBytes(new TextEncoder().encode(text));
    };
    return { ...chosenFile(choice), writeBytes, writeText };
  },

  progress,

  clipboard: {
    readText: () => runtime.request('ui.readClipboard'),
    writeText: (text) => runtime.request('ui.writeClipboard', text),
  },
};

export default ui;
