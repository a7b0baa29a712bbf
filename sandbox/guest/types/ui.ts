export interface MessageBoxOptions {
  title?: string;
  /** Up to nine. The default is `['OK']`. */
  buttons?: readonly string[];
}

/** A message, or `false`, rejects the text. */
type Verdict = string | boolean | null | undefined;

export interface InputBoxOptions {
  prompt?: string;
  title?: string;
  default?: string;
  /** Runs in the plugin. The box is shown again until this accepts or the person cancels. */
  validate?(text: string): Verdict | Promise<Verdict>;
}

export interface InputBoxResult {
  /** False on Cancel, when `text` is empty. */
  ok: boolean;
  text: string;
}

export interface FileDialogOptions {
  title?: string;
  /** A file name; any folder in it is dropped. */
  suggestedName?: string;
  /** Such as `['txt', 'md']`. A hint: the person may choose any file. */
  extensions?: readonly string[];
}

export interface ChosenFile {
  /** Without its folder. */
  readonly name: string;
  /** Present only where `fileIO.pathDiscovery` covers the file. */
  readonly path?: string;
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

export interface OpenedFile extends ChosenFile {
  /** UTF-8, or UTF-16 where the file starts with its byte order mark. */
  readText(): Promise<string>;
  readBytes(): Promise<Uint8Array>;
}

/** Each write replaces the whole content. */
export interface SavedFile extends ChosenFile {
  writeText(text: string): Promise<void>;
  writeBytes(bytes: Uint8Array): Promise<void>;
}

export interface Progress {
  /** `fraction` is from 0 to 1, or undefined while the total is unknown. The status stays until another is given. */
  update(fraction: number | undefined, status?: string): void;
  close(): void;
}

/** The application's clipboard under AllClipboard; under OwnClipboard, one that only this plugin sees. */
export interface UiClipboard {
  readText(): Promise<string>;
  writeText(text: string): Promise<void>;
}

export interface Ui {
  /** Resolves to the button pressed, or null if the box was dismissed. */
  messageBox(text: string, options?: MessageBoxOptions): Promise<string | null>;
  inputBox(options?: InputBoxOptions | string): Promise<InputBoxResult>;
  /** Resolves to null on Cancel. */
  openFile(options?: FileDialogOptions): Promise<OpenedFile | null>;
  /** Resolves to null on Cancel. */
  saveFile(options?: FileDialogOptions): Promise<SavedFile | null>;
  progress(options?: { title?: string } | string): Progress;
  readonly clipboard: UiClipboard;
}
