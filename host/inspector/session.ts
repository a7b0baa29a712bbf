import type { WebSocket } from 'ws';
import { z } from 'zod';
import { BUNDLE_URL, type LogLevel } from '../../sandbox/wire/messages.ts';
import { allowedParams, OWN_SCRIPTS, type Params, PLUGIN_CONTEXT } from './commands.ts';
import type { SourceMap } from './source-map.ts';

/** A debugger that is further behind with reading is dropped. */
const MAX_UNSENT_BYTES = 256 * 1024 * 1024;
const CONSOLE_TYPES = { debug: 'debug', info: 'log', warn: 'warning', error: 'error' } as const;

const record = z.record(z.string(), z.unknown());
const command = z.object({ id: z.int(), method: z.string(), params: record.nullish() });
const fromIsolate = z.looseObject({ id: z.int().optional(), method: z.string().optional(), params: record.optional() });

/** One isolate, as a session sees it. */
export interface Target {
  readonly name: string;
  readonly sourceMap: SourceMap | undefined;
  send(command: string): void;
  setPaused(isPaused: boolean): void;
  /** Lets a start go on that waits for a debugger. Undefined if none does. */
  readonly run: (() => void) | undefined;
}

interface Frame {
  location?: { scriptId: string };
  scriptId?: string;
}

interface AsyncStack {
  callFrames: Frame[];
  parent?: AsyncStack | undefined;
}

/** Of all sessions, since a late answer to one may reach the next. */
let lastId = 0;

/** Stands between one debugger and one isolate: it passes on the allowed commands, and shows only the plugin's code. */
export class Session {
  readonly #client: WebSocket;
  readonly #target: Target;
  readonly #waiting = new Map<number, (answer: Params) => void>();
  readonly #ownScripts = new Set<unknown>();
  #bundleId: unknown;
  #entryBreakpoint: unknown;
  #showsConsole = false;

  constructor(client: WebSocket, target: Target) {
    this.#client = client;
    this.#target = target;
  }

  fromClient(text: string): void {
    const { id, method, params } = parseCommand(text) ?? {};
    const allowed = method === undefined ? undefined : allowedParams(method, params ?? {});
    if (method === undefined || !allowed) {
      const message = method ? `'${method}' is not available in a plugin` : 'Expected JSON with an id and a method';
      this.#tell({ id, error: { code: method ? -32601 : -32600, message } });
      return;
    }
    if (/^Debugger\.step(Into|Over)$/.test(method) && !Object(allowed.skipList).length) allowed.skipList = this.#glue;
    this.#ask(method, allowed, (answer) => this.#tell({ ...answer, id }));
    if (method === 'Debugger.enable') this.#ask('Debugger.setBlackboxPatterns', { patterns: [OWN_SCRIPTS.source] });
    else if (method === 'Debugger.disable') this.#target.setPaused(false);
    else if (method === 'Runtime.runIfWaitingForDebugger') this.#runToEntry();
    else if (/^Runtime\.(en|dis)able$/.test(method)) this.#showsConsole = method === 'Runtime.enable';
  }

  /** Throws if the process sent what V8 would not. */
  fromIsolate(text: string): void {
    const { id, method, params = {}, ...answer } = fromIsolate.parse(JSON.parse(text));
    if (id !== undefined) {
      this.#waiting.get(id)?.(answer);
      this.#waiting.delete(id);
      return;
    }
    const shown = this.#shown(method, params);
    if (shown) this.#tell({ method, params: shown });
  }

  log(level: LogLevel, value: string): void {
    if (!this.#showsConsole) return;
    const entry = { type: CONSOLE_TYPES[level], args: [{ type: 'string', value }], timestamp: Date.now() };
    this.#tell({ method: 'Runtime.consoleAPICalled', params: { ...entry, executionContextId: PLUGIN_CONTEXT } });
  }

  get #glue(): Params[] {
    const at = (lineNumber: number): Params => ({ lineNumber, columnNumber: 0 });
    const ranges = (this.#bundleId !== undefined && this.#target.sourceMap?.glue) || [];
    return ranges.map(([from, to]) => ({ scriptId: this.#bundleId, start: at(from), end: at(to) }));
  }

  /** What the debugger gets of an event, if anything. */
  #shown(method: string | undefined, params: Params): Params | undefined {
    switch (method) {
      case 'Debugger.scriptParsed':
        return this.#script(params);
      case 'Debugger.paused':
        this.#target.setPaused(true);
        return this.#pause(params);
      case 'Debugger.resumed':
        this.#target.setPaused(false);
        return params;
      case 'Debugger.breakpointResolved':
        return params.breakpointId === this.#entryBreakpoint ? undefined : params;
      case 'Runtime.executionContextCreated': {
        const context = { ...Object(params.context), name: this.#target.name, auxData: { isDefault: true } };
        return context.id === PLUGIN_CONTEXT ? { context } : undefined;
      }
      default:
        return undefined;
    }
  }

  /** A debugger would fetch whatever source map or symbols a script names, with its own rights. So none names any. */
  #script({ debugSymbols, ...script }: Params): Params | undefined {
    if (OWN_SCRIPTS.test(String(script.url))) {
      this.#ownScripts.add(script.scriptId);
      return undefined;
    }
    if (script.url === BUNDLE_URL) this.#bundleId ??= script.scriptId;
    const map = script.scriptId === this.#bundleId ? this.#target.sourceMap : undefined;
    return { ...script, sourceMapURL: map?.url ?? '' };
  }

  #pause(params: Params): Params | undefined {
    const callFrames = this.#pluginFrames(params.callFrames as Frame[]);
    // V8 also pauses near the memory limit, which would only put the stop off.
    if (callFrames.length === 0 || params.reason === 'OOM') return this.#ask('Debugger.resume', {});
    const hits = (params.hitBreakpoints ?? []) as unknown[];
    if (hits.includes(this.#entryBreakpoint)) {
      this.#ask('Debugger.removeBreakpoint', { breakpointId: this.#entryBreakpoint });
      const startsWithGlue = Number(this.#target.sourceMap?.glue[0]?.[1]) > 1;
      if (startsWithGlue) return this.#ask('Debugger.stepInto', { skipList: this.#glue });
    }
    const hitBreakpoints = hits.filter((hit) => hit !== this.#entryBreakpoint);
    const asyncStackTrace = this.#pluginStack(params.asyncStackTrace as AsyncStack | undefined);
    return { ...params, callFrames, hitBreakpoints, asyncStackTrace };
  }

  #pluginFrames(frames: Frame[]): Frame[] {
    return frames.filter((frame) => !this.#ownScripts.has((frame.location ?? frame).scriptId));
  }

  #pluginStack(stack: AsyncStack | undefined): AsyncStack | undefined {
    if (!stack) return undefined;
    const [callFrames, parent] = [this.#pluginFrames(stack.callFrames), this.#pluginStack(stack.parent)];
    return callFrames.length > 0 ? { ...stack, callFrames, parent } : parent;
  }

  /** A bundle's first line only opens its function. */
  #runToEntry(): void {
    const { run } = this.#target;
    if (!run) return;
    this.#ask('Debugger.setBreakpointByUrl', { url: BUNDLE_URL, lineNumber: 1 }, ({ result }) => {
      this.#entryBreakpoint ??= Object(result).breakpointId;
      run();
    });
  }

  #ask(method: string, params: Params, onAnswer?: (answer: Params) => void): undefined {
    const id = ++lastId;
    if (onAnswer) this.#waiting.set(id, onAnswer);
    this.#target.send(JSON.stringify({ id, method, params }));
  }

  #tell(message: Params): void {
    if (this.#client.bufferedAmount > MAX_UNSENT_BYTES) this.#client.terminate();
    else this.#client.send(JSON.stringify(message));
  }
}

function parseCommand(text: string): z.infer<typeof command> | undefined {
  try {
    const given: unknown = JSON.parse(text);
    // What is nested too deeply to be passed on throws here.
    JSON.stringify([[[given]]]);
    return command.parse(given);
  } catch {
    return undefined;
  }
}
