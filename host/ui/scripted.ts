import type {
  ConfirmWindow,
  FileWindow,
  InputWindow,
  MessageWindow,
  ProgressBar,
  UiProvider,
  UiWindow,
} from './provider.ts';

export type ProgressUpdate = { readonly fraction: number | undefined; readonly status: string };

export type ShownWindow =
  | (MessageWindow & { readonly kind: 'messageBox' })
  | (InputWindow & { readonly kind: 'inputBox' })
  | (FileWindow & { readonly kind: 'chooseFile' })
  | (ConfirmWindow & { readonly kind: 'confirm' })
  | (UiWindow & { readonly kind: 'progress'; readonly updates: ProgressUpdate[]; closed: boolean });

/** A button, a text or a path; a boolean for `confirm`; null for Cancel. */
export type WindowAnswer = string | boolean | null | undefined;

/** An answer, or a function that gives one when the window is shown. */
export type ScriptedAnswer = WindowAnswer | ((window: ShownWindow) => WindowAnswer | Promise<WindowAnswer>);

/** A person for tests, who gives prepared answers in order and cancels once they run out. */
export class ScriptedUi implements UiProvider {
  /** Every window so far, oldest first. */
  readonly shown: ShownWindow[] = [];
  readonly #answers: ScriptedAnswer[];

  constructor(answers: readonly ScriptedAnswer[] = []) {
    this.#answers = [...answers];
  }

  /** Queues more answers, after those that are left. */
  answer(...answers: ScriptedAnswer[]): this {
    this.#answers.push(...answers);
    return this;
  }

  /** A box with one button needs no answer, and takes the next only if that is its button or a function. */
  async messageBox(window: MessageWindow): Promise<string | undefined> {
    const shown = { ...window, kind: 'messageBox' } as const;
    const [next] = this.#answers;
    if (window.buttons.length > 1 || typeof next === 'function' || next === window.buttons[0]) return this.#text(shown);
    this.shown.push(shown);
    return window.buttons[0];
  }

  /** Takes the next answer as the text. Rejects with TypeError if that is a boolean. */
  inputBox(window: InputWindow): Promise<string | undefined> {
    return this.#text({ ...window, kind: 'inputBox' });
  }

  /** Takes the next answer as the path. Rejects with TypeError if that is a boolean. */
  chooseFile(window: FileWindow): Promise<string | undefined> {
    return this.#text({ ...window, kind: 'chooseFile' });
  }

  /** Takes the next answer; Cancel is false. Rejects with TypeError if that is text. */
  async confirm(window: ConfirmWindow): Promise<boolean> {
    const answer = (await this.#next({ ...window, kind: 'confirm' })) ?? false;
    if (typeof answer !== 'boolean') throw new TypeError(`ScriptedUi: confirm needs true or false, not "${answer}".`);
    return answer;
  }

  /** Takes no answer. The updates are kept in its entry of `shown`. */
  progress(window: UiWindow): ProgressBar {
    const shown = { ...window, kind: 'progress' as const, updates: [] as ProgressUpdate[], closed: false };
    this.shown.push(shown);
    return {
      update: (fraction, status) => void shown.updates.push({ fraction, status }),
      close: () => {
        shown.closed = true;
      },
    };
  }

  async #next(window: ShownWindow): Promise<WindowAnswer> {
    this.shown.push(window);
    const answer = this.#answers.shift();
    return typeof answer === 'function' ? answer(window) : answer;
  }

  async #text(window: ShownWindow): Promise<string | undefined> {
    const answer = await this.#next(window);
    if (typeof answer === 'boolean')
      throw new TypeError(`ScriptedUi: ${window.kind} needs text or null, not ${answer}.`);
    return answer ?? undefined;
  }
}
