export type {
  Clipboard,
  ConfirmWindow,
  FileWindow,
  InputWindow,
  MessageWindow,
  ProgressBar,
  UiProvider,
  UiWindow,
  WindowOwner,
} from './provider.ts';
export { type ScriptedAnswer, ScriptedUi, type ShownWindow } from './scripted.ts';
export { TerminalUi } from './terminal.ts';
