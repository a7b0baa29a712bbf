import { type ChildProcess, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import semver from 'semver';
import { PlugwardError } from '../../policy/text/errors.ts';
import { missingFilesError } from '../common/missing-files.ts';
import { Unresponsive } from './driver.ts';
import { type Answer, type Blobs, type Message, type Request, receive, send } from './protocol.ts';
import { Watchdog } from './watchdog.ts';

/** Gives the path of a Node that has `node:sqlite`, or throws. */
export type FindNode = () => string;

const SCRIPT = fileURLToPath(new URL(`helper/main${extname(import.meta.url)}`, import.meta.url));
const NODES_WITH_SQLITE = '^22.13 || >=23.4';
const SILENT_SECONDS = 20;
const EXIT_SECONDS = 2;
const KEPT_STDERR_CHARS = 500;

/** The helper ended before it answered. */
export class HelperEnded extends Error {}

function chooseNode(findNode: FindNode): string {
  try {
    return findNode();
  } catch (cause) {
    const { node, electron, bun, deno } = process.versions;
    if (semver.satisfies(node, NODES_WITH_SQLITE) && !(electron || bun || deno)) return process.execPath;
    if ((cause as PlugwardError).code !== 'ERR_SETUP') throw cause;
    throw new PlugwardError(
      'ERR_SETUP',
      `Stores and the registry need node:sqlite, which this installation (Node ${node}) does not have. ` +
        'Run "npx plugward setup" once: it installs a Node that has it in a private folder.',
      { cause },
    );
  }
}

interface Waiter {
  resolve(answer: Message<Answer>): void;
  reject(error: Error): void;
}

/** One run of the process that owns the database files. It keeps the application alive only while it owes an answer. */
class HelperProcess {
  readonly #child: ChildProcess;
  readonly #input: Socket;
  readonly #waiters = new Map<number, Waiter>();
  readonly #watchdog: Watchdog;
  #lastId = 0;
  #ended = false;

  constructor(node: string) {
    // Detached, so that Ctrl-C reaches the application alone. The helper ends itself when its input closes.
    const child = spawn(node, ['--no-warnings', SCRIPT], { env: {}, cwd: '/', detached: true, windowsHide: true });
    child.on('error', (error) => child.stdin && this.#end(`could not be started: ${error.message}`));
    if (!child.stdin) throw new Error('no helper process could be started: the system is out of descriptors.');
    this.#child = child;
    this.#input = child.stdin as Socket;
    child.unref();
    for (const pipe of [child.stdin, child.stdout, child.stderr] as Socket[]) {
      pipe.unref().on('error', () => child.kill('SIGKILL'));
    }

    let stderr = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      stderr += text.slice(0, KEPT_STDERR_CHARS - stderr.length);
    });
    child.on('exit', (code, signal) => {
      const why = (code && missingFilesError()?.message) || stderr;
      this.#end(`ended with ${signal ?? `code ${code}`}. ${why}`.trim());
    });
    this.#watchdog = new Watchdog(SILENT_SECONDS, () => {
      if (this.#waiters.size > 0) this.#end(`gave no answer for ${SILENT_SECONDS} s. Is the disk stuck?`, Unresponsive);
    });
    receive<Answer>(child.stdout, (answer) => {
      this.#watchdog.reset();
      this.#waiters.get(answer.id)?.resolve(answer);
      if (this.#waiters.delete(answer.id) && this.#waiters.size === 0) child.unref();
    });
  }

  get ended(): boolean {
    return this.#ended;
  }

  ask(head: Request, blobs: Blobs): Promise<Message<Answer>> {
    return new Promise((resolve, reject) => {
      const id = ++this.#lastId;
      send(this.#input, { id, head, blobs });
      if (this.#waiters.size === 0) this.#watchdog.reset();
      this.#waiters.set(id, { resolve, reject });
      this.#child.ref();
    });
  }

  /** Resolves when the process has let go of its files. */
  stop(): Promise<void> {
    if (this.#ended) return Promise.resolve();
    return new Promise((resolve) => {
      const impatience = new Watchdog(EXIT_SECONDS, () => this.#end('did not end'));
      const done = (): void => {
        impatience.stop();
        resolve();
      };
      this.#waiters.set(++this.#lastId, { resolve: done, reject: done });
      this.#child.ref();
      this.#input.end();
    });
  }

  #end(why: string, Failure: new (message: string) => Error = HelperEnded): void {
    this.#ended = true;
    this.#watchdog.stop();
    // A process that is stuck in the kernel outlives even this, so nothing waits for it.
    if (this.#child.pid !== undefined) this.#child.kill('SIGKILL');
    this.#child.unref();
    for (const { reject } of this.#waiters.values()) reject(new Failure(`the helper process ${why}`));
    this.#waiters.clear();
  }
}

let current: HelperProcess | undefined;
let users = 0;

/** One database's use of the helper that all hosts of this thread share. It is started on demand, and after a crash. */
export class Helper {
  readonly #findNode: FindNode;

  constructor(findNode: FindNode) {
    this.#findNode = findNode;
    users++;
  }

  async ask(request: Request, blobs: Blobs = []): Promise<Message<Answer>> {
    if (!current || current.ended) current = new HelperProcess(chooseNode(this.#findNode));
    return current.ask(request, blobs);
  }

  /** Call it once. The last user ends the process. */
  async release(file: string): Promise<void> {
    const running = current;
    if (--users === 0) {
      current = undefined;
      await running?.stop();
    } else if (running && !running.ended) {
      // A helper that fails now has let go of the file too.
      await running.ask({ op: 'close', file, lock: '' }, []).catch(() => {});
    }
  }
}
