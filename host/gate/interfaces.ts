// All that the gate needs to know of running plugins. runtime/ implements it.
import type { Explanation } from '../../policy/levels/explanation.ts';
import type { PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { SecurityException } from '../../policy/walk/security-exception.ts';
import type { Frame, Principal } from '../../policy/walk/stack-walk.ts';
import type { Endpoint } from '../../sandbox/wire/references/endpoint.ts';
import type { Manifest } from '../bundling/bundle.ts';
import type { AsyncContext } from '../common/async-context.ts';
import type { LimitException } from '../common/errors.ts';
import type { Limits } from '../common/limits.ts';
import type { Candidate } from '../loading/candidate.ts';
import type { Binder } from './binder.ts';
import type { CallingDomain, CallingPlugin, Handles } from './capability.ts';
import type { HostCapabilities } from './host-functions.ts';

/** One entry of a manifest's `security`, with its paths made real as a grant's are: once, at load. */
export interface Declared {
  readonly shown: PermissionLiteral;
  readonly bound: PermissionSet;
}

/** By the action, a space, and the export's name. */
export type Declarations = ReadonlyMap<string, Declared>;

/** One version of a plugin, as it stands in a frame. */
export interface GuardedPlugin extends Principal, CallingPlugin {
  readonly domain: GuardedDomain;
  readonly manifest: Manifest;
  readonly limits: Limits;
  readonly capabilities: HostCapabilities;
  readonly binder: Binder;
  readonly declarations: Declarations;
  readonly bases: readonly GuardedPlugin[];
  /** It was unloaded or replaced, and holds nothing. */
  readonly hasEnded: boolean;
  /** How its grant came about. These two only shape the remedy of a refusal. */
  readonly explanation: Explanation;
  readonly candidate: Candidate;
  invoke(name: string, args: unknown[], invocation: Invocation): Promise<unknown>;
  noteRefusal(exception: SecurityException): void;
}

export interface GuardedDomain extends Principal, CallingDomain {
  /** Throws unless the domain has a plugin that fits. */
  find(name: string, range: string, user: GuardedPlugin): GuardedPlugin;
}

/** A frame with all its callers. It never changes, so work that outlives its call keeps what it started with. */
export interface Chain extends Frame {
  readonly plugin: GuardedPlugin;
  readonly caller: Chain | undefined;
  /** Tells this chain from every other. */
  readonly serial: number;
  readonly depth: number;
  /** The plugin of the outermost frame. */
  readonly origin: GuardedPlugin;
  /** Characters in the specs of all scopes that guests opened along it. */
  readonly scopeChars: number;
  /** Set where it is not known who called: such a chain holds no permission. */
  readonly lost: boolean;
}

/** One line of a plugin's console output. */
export interface LogRecord {
  readonly level: 'debug' | 'info' | 'warn' | 'error';
  /** With control characters escaped. */
  readonly message: string;
  /** The plugin that wrote it, which may be one that the called plugin called in turn. */
  readonly plugin: string;
  readonly time: Date;
  /** The number of the application's call that it belongs to, as in `currentCall().id`. */
  readonly call: number;
}

/** The options of `plugin.with`. They also hold for each step of a stream that the call returns. */
export interface CallOptions {
  /** The call rejects as soon as it aborts. The plugin is told, and is stopped if it is too busy to hear. */
  readonly signal?: AbortSignal | undefined;
  /** In place of `limits.timeoutMs`, shorter or longer. Past it the plugin is stopped. */
  readonly timeoutMs?: number | undefined;
  /** Gets what plugins log for this call, as well as the host's logger does. What it throws is ignored. */
  readonly onLog?: ((record: LogRecord) => void) | undefined;
}

/** A call into a plugin that has not settled. */
export interface OpenCall {
  /** The application's, where the call was made. */
  readonly context: AsyncContext;
  /** That of the application's call which it is made for, or else its own. */
  readonly id: number;
  /** Aborts if it, or a call that it is made for, ends with no answer. */
  readonly signal: AbortSignal;
  readonly onLog: CallOptions['onLog'];
  /** Whether a deadline that the application set off is counting down for it. */
  readonly servesApplication: boolean;
  /** Starts its deadline anew, and that of the calls that wait for it. */
  renew(): void;
  /** If it is overdue meanwhile, that is not its plugin's fault: the wait rejects, and it gets a moment to unwind. */
  waitOnOther<T>(result: Promise<T>): Promise<T>;
  /** Stops the deadline of this call and of those that wait for it, until `release`. */
  hold(): void;
  release(): void;
  /** Counts time that the deadline passed over, for which the call itself kept the application blocked. */
  charge(milliseconds: number): void;
}

/** On whose behalf something is done. Work that outlives its call has a chain, but no call. */
export interface Invoker {
  readonly chain: Chain;
  readonly call: OpenCall | undefined;
}

export interface Invocation {
  /** The chain that the call continues. */
  readonly caller: Chain | undefined;
  /** The calls that this one is made for. */
  readonly waiting?: readonly (OpenCall | undefined)[] | undefined;
  /** Who has to meet a LinkDemand: the caller, or nobody where the application itself calls. */
  readonly linkers: readonly Chain[];
  /** Set where the application calls on its own account, and not for a plugin. */
  readonly isDirect?: boolean;
  readonly options?: CallOptions | undefined;
  /** Set where the result goes on to a plugin. It gets the host's own holds on the references in it. */
  readonly relay?: { dispose(): void }[] | undefined;
}

/** The isolate that a request came from. */
export interface Requester {
  readonly stopped: AbortSignal;
  readonly handles: { under(chain: Chain): Handles };
  throwIfStopped(): void;
  /** Stops it for passing a limit. */
  fail(reason: LimitException): void;
  /** `find` throws ERR_EXPIRED unless the isolate holds a reference of that number. */
  readonly references: { find(id: number): Endpoint; keep(id: number): void };
}
