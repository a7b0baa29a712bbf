export interface MessageBoxOptions {
  /** The box's heading. */
  title?: string;
  /** Up to nine. The default is `['OK']`. */
  buttons?: readonly string[];
}

/** A message, or `false`, rejects the text. */
export type InputVerdict = string | boolean | null | undefined;

export interface InputBoxOptions {
  /** The question above the field. */
  prompt?: string;
  /** The box's heading. */
  title?: string;
  /** The text that the field starts with. */
  default?: string;
  /** Runs in the plugin. The box is shown again until this accepts or the person cancels. */
  validate?(text: string): InputVerdict | Promise<InputVerdict>;
}

export interface InputBoxResult {
  /** False on Cancel, when `text` is empty. */
  ok: boolean;
  text: string;
}

export interface FileDialogOptions {
  /** The dialog's heading. */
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
  /** Gives up the access to the file. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

export interface OpenedFile extends ChosenFile {
  /** UTF-8, or UTF-16 where the file starts with its byte order mark. */
  readText(): Promise<string>;
  /** The whole file. */
  readBytes(): Promise<Uint8Array>;
}

/** Each write replaces the whole content. */
export interface SavedFile extends ChosenFile {
  /** Replaces the content with this text, in UTF-8. */
  writeText(text: string): Promise<void>;
  /** Replaces the content with these bytes. */
  writeBytes(bytes: Uint8Array): Promise<void>;
}

export interface Progress {
  /** `fraction` is from 0 to 1, or undefined while the total is unknown. The status stays until another is given. */
  update(fraction: number | undefined, status?: string): void;
  /** Takes the bar away. */
  close(): void;
}

/** The application's clipboard under AllClipboard; under OwnClipboard, one that only this plugin sees. */
export interface UiClipboard {
  /** The text on the clipboard. */
  readText(): Promise<string>;
  /** Replaces the text on the clipboard. */
  writeText(text: string): Promise<void>;
}

export interface Ui {
  /** Resolves to the button pressed, or null if the box was dismissed. */
  messageBox(text: string, options?: MessageBoxOptions): Promise<string | null>;
  /** Asks for text. A string stands for the `prompt`. */
  inputBox(options?: InputBoxOptions | string): Promise<InputBoxResult>;
  /** Resolves to null on Cancel. */
  openFile(options?: FileDialogOptions): Promise<OpenedFile | null>;
  /** Resolves to null on Cancel. */
  saveFile(options?: FileDialogOptions): Promise<SavedFile | null>;
  /** Shows a bar until it is closed. A string stands for the `title`. */
  progress(options?: { title?: string } | string): Progress;
  readonly clipboard: UiClipboard;
}
