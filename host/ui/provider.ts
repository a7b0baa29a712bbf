/** The plugin that a window belongs to. Plugward writes these, each as one printable line. */
export interface WindowOwner {
  readonly name: string;
  /** The site it came from, or its path. */
  readonly origin: string;
  readonly zone: string;
}

/** No text in a window holds a control character, but for newlines and tabs in a `text`. */
export interface UiWindow {
  readonly title: string;
  /** A provider must show this where the window's other text cannot cover or imitate it. Absent under AllWindows. */
  readonly owner?: WindowOwner | undefined;
  /** Whom to ask, in an application that serves several people. */
  readonly user?: string | undefined;
  /** Aborts when the window must close without an answer. */
  readonly signal?: AbortSignal | undefined;
}

export interface MessageWindow extends UiWindow {
  readonly text: string;
  /** At least one. */
  readonly buttons: readonly string[];
}

export interface InputWindow extends UiWindow {
  readonly text: string;
  readonly default: string;
  /** Why the last answer was not accepted. */
  readonly error?: string | undefined;
}

export interface FileWindow extends UiWindow {
  readonly mode: 'open' | 'save';
  /** A bare file name, or empty. */
  readonly suggestedName: string;
  /** Without dots. A hint: the person may choose any file. */
  readonly extensions: readonly string[];
}

/** A question of the host's own, such as consent to install. No plugin can open one. */
export interface ConfirmWindow extends UiWindow {
  readonly text: string;
}

export interface ProgressBar {
  /** `fraction` is from 0 to 1, or undefined while the total is unknown. */
  update(fraction: number | undefined, status: string): void;
  /** Takes the bar away. */
  close(): void;
}

export interface Clipboard {
  /** The text on this user's clipboard. */
  readText(user: string): Promise<string>;
  /** Replaces the text on this user's clipboard. */
  writeText(text: string, user: string): Promise<void>;
}

/** How an application shows windows. It gets one prompt at a time for each user; `undefined` means Cancel. */
export interface UiProvider {
  /** Resolves to one of the buttons. */
  messageBox(window: MessageWindow): Promise<string | undefined>;
  /** Resolves to the text that was entered. */
  inputBox(window: InputWindow): Promise<string | undefined>;
  /** Resolves to a path. In save mode, it asks before it names a file that exists. */
  chooseFile(window: FileWindow): Promise<string | undefined>;
  /** Resolves to true only if the person agrees. */
  confirm(window: ConfirmWindow): Promise<boolean>;
  /** Shows a bar until it is closed. */
  progress(window: UiWindow): ProgressBar;
  /** What AllClipboard reaches. Without it, plugins that hold AllClipboard share one in the host's memory. */
  readonly clipboard?: Clipboard | undefined;
}
