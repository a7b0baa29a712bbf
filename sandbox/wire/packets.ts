/** What a packet between the application and a sandbox process is. `isolate` says whom it is about. */
export const Packet = {
  /** To the process; its text is the JSON of IsolateSettings. */
  Start: 1,
  /** To the process, and back once the isolate has really stopped. */
  Stop: 2,
  /** Either way. */
  Message: 3,
  /** To the process: the message that a blocked isolate waits for. */
  Answer: 4,
  /** To the process, and back with the JSON of Usage. */
  Usage: 5,
  /** Its text is OWN_THREAD if the process can run a plugin on its own thread. */
  Ready: 6,
  OutOfMemory: 7,
  Oversize: 8,
  /** Its text is the milliseconds that the isolate ran since the last such packet. */
  Busy: 9,
  /** Its text is an error that nothing caught. */
  Uncaught: 10,
  /** From now on only this isolate runs, or with isolate 0, several do. It says whom to blame if the process aborts. */
  Running: 11,
  /** To the process, before an isolate's first message. Its bytes are a long bundle's code, as UTF-8. */
  Code: 12,
  /** To the process: V8's code cache for the Code that follows. Back once its first isolate's Code is compiled, with a new one if it made one. */
  CodeCache: 13,
  /** Of an isolate that `isMetered`: its CPU milliseconds now and at the start of its task, and the messages it has taken. */
  Cpu: 14,
  /** To the process, and back with the bytes of its resident size. That also comes unasked, when it has changed. */
  Resident: 15,
  /** Either way, of an isolate that `isInspected`: a message of the inspector protocol. An empty one detaches, and comes back. */
  Inspector: 16,
} as const;

/** The longest message that a process sends to a debugger. */
export const MAX_INSPECTOR_CHARS = 16 * 1024 * 1024;

export const OWN_THREAD = 'own thread';
/** Twice Node's usual size: half is for a plugin on the process's own thread, and half for the code that serves it. */
export const PROCESS_STACK_KB = 1968;

/**
 * Starts a line on standard error that stands for a packet: its kind, a space and its text. That is how the watchdog
 * reports, since the thread that owns standard output may be running the plugin.
 */
export const REPORT_MARK = '\x06';

export interface IsolateSettings {
  memoryMb: number;
  maxBytes: number;
  /** No other isolate will be started in this process, which may therefore end when this one stops. */
  alone?: boolean | undefined;
  /** It takes one message in each task, and reports its CPU time while it runs and before each message of its own. */
  isMetered?: boolean | undefined;
  /** A debugger may attach to it. It then never has the process's own thread, which must relay during a pause. */
  isInspected?: boolean | undefined;
}

export interface Usage {
  cpuMs: number;
  memoryBytes: number;
}
