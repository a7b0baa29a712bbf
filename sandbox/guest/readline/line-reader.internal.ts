import EventEmitter from 'node:events';
import { StringDecoder } from 'node:string_decoder';
import { abortError, nodeError } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';

export interface Options {
  input: NodeJS.ReadableStream;
  output?: NodeJS.WritableStream;
  prompt?: string;
  signal?: AbortSignal;
}

/** readline's Interface for input that is not a terminal, which a plugin's never is. */
export class LineReader extends EventEmitter {
  readonly input: Options['input'];
  readonly output: Options['output'];
  readonly terminal = false;
  closed = false;
  paused = false;
  #prompt: string;
  #unfinished = '';
  #afterReturn = false;
  #answer: ((line: string) => void) | undefined;
  readonly #decoder = new StringDecoder();

  constructor(first: Options | Options['input'], output?: Options['output']) {
    super();
    const options = 'input' in first ? first : { input: first, output };
    this.input = options.input;
    this.output = options.output;
    this.#prompt = options.prompt ?? '> ';
    const listeners = Object.entries({
      data: (chunk: string | Buffer) => this.#receive(chunk),
      error: (error: unknown) => this.emit('error', error),
      end: () => {
        if (this.#unfinished) this.emit('line', this.#unfinished);
        this.close();
      },
    });
    for (const [name, listener] of listeners) this.input.on(name, listener);
    this.once('close', () => {
      for (const [name, listener] of listeners) this.input.removeListener(name, listener);
    });
    if (options.signal) EventEmitter.addAbortListener(options.signal, () => this.close());
    this.input.resume();
  }

  getPrompt(): string {
    return this.#prompt;
  }
  setPrompt(prompt: string): void {
    this.#prompt = prompt;
  }
  prompt(): void {
    this.resume().output?.write(this.#prompt);
  }
  write(text: string | Buffer): void {
    this.resume().#receive(text);
  }
  pause(): this {
    return this.#setPaused(true);
  }
  resume(): this {
    return this.#setPaused(false);
  }

  close(): void {
    if (this.closed) return;
    this.pause();
    this.closed = true;
    this.emit('close');
  }

  [Symbol.dispose](): void {
    this.close();
  }

  [Symbol.asyncIterator](): AsyncIterator<string> {
    const events = EventEmitter.on(this, 'line', { close: ['close'], highWaterMark: 1024 });
    return (async function* lines() {
      for await (const [line] of events) yield line;
    })();
  }

  protected ask(
    query: string,
    signal: AbortSignal | undefined,
    answer: (line: string) => void,
    abort?: (error: Error) => void,
  ): void {
    if (this.closed) throw nodeError(Error, 'ERR_USE_AFTER_CLOSE', 'readline was closed');
    const bound = runtime.bind(answer);
    this.#answer = signal?.aborted ? undefined : bound;
    if (signal) {
      EventEmitter.addAbortListener(signal, () => {
        if (this.#answer === bound) this.#answer = undefined;
        abort?.(abortError(signal));
      });
    }
    this.resume().output?.write(query);
  }

  #setPaused(paused: boolean): this {
    if (this.paused === paused || this.closed) return this;
    const action = paused ? 'pause' : 'resume';
    this.paused = paused;
    this.input[action]();
    this.emit(action);
    return this;
  }

  #receive(chunk: string | Buffer): void {
    const text = this.#decoder.write(chunk);
    if (!text) return;
    const lines = text.slice(this.#afterReturn && text.startsWith('\n') ? 1 : 0).split(/\r\n|[\n\r\u2028\u2029]/);
    this.#afterReturn = text.endsWith('\r');
    lines[0] = this.#unfinished + lines[0];
    this.#unfinished = lines.pop() ?? '';
    for (const line of lines) {
      const answer = this.#answer;
      this.#answer = undefined;
      if (answer) answer(line);
      else this.emit('line', line);
    }
  }
}
