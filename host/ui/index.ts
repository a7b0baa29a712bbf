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
export {
  type ProgressUpdate,
  type ScriptedAnswer,
  ScriptedUi,
  type ShownWindow,
  type WindowAnswer,
} from './scripted.ts';
export { TerminalUi } from './terminal.ts';
