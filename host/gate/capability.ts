import type { z } from 'zod';
import type { Evidence } from '../../policy/evidence/evidence.ts';
import type { PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { RefusalReason } from '../../policy/walk/stack-walk.ts';
import type { Limits } from '../common/limits.ts';
import type { Secrets } from '../common/secrets.ts';

export interface CallingPlugin {
  readonly name: string;
  readonly version: string;
  readonly evidence: Evidence;
  readonly grant: PermissionSet;
  readonly refused: PermissionSet;
  /** The real path that `${plugin}` stands for. */
  readonly folder: string;
  /** Paths below `folder` that belong to the plugin, and that it reads without a permission. */
  readonly assets: readonly string[];
  /** For packages installed outside `folder`: from the name that their assets start with to their real path. */
  readonly mounts: ReadonlyMap<string, string>;
  readonly secrets: Secrets;
  readonly limits: Limits;
  /** The same from load to unload, through stops and reloads: the WeakMap key for state that lasts so long. */
  readonly loaded: object;
}

export interface CallingDomain {
  /** Stays the same from one run and one plugin version to the next. */
  readonly identity: string;
  readonly name: string;
  readonly evidence: Evidence;
  readonly grant: PermissionSet;
  readonly user: string;
}

/** Something a plugin holds open. The host closes it when the plugin stops, or loses the permission that opened it. */
export interface Resource {
  close(): void | Promise<void>;
}

/** The resources of one running plugin, by number. */
export interface Handles {
  /** Past the limit, this closes the resource and throws LimitException. */
  add(resource: Resource, openedUnder?: PermissionSet): number;
  /** Throws EBADF unless the handle is open and of this class. */
  get<T extends Resource>(handle: number, type: abstract new (...args: never[]) => T): T;
  close(handle: number): Promise<void>;
}

/** The plugin that sent a request, with the chain of callers that the request was made under. */
export interface Caller {
  readonly plugin: CallingPlugin;
  /** The plugin of each frame in the chain, the innermost first. */
  readonly plugins: readonly CallingPlugin[];
  readonly domain: CallingDomain;
  readonly limits: Limits;
  /** One for each run of a plugin, so it also serves as the WeakMap key for a capability's own state. Aborts when that run ends. */
  readonly stopped: AbortSignal;
  readonly handles: Handles;
  /** Walks the stack without throwing or auditing. */
  isGranted(demanded: PermissionSet): boolean;
  /** Like `isGranted`, but gives the reason. Undefined where it is granted. */
  whyRefused(demanded: PermissionSet): RefusalReason | undefined;
  /** A further audited demand, for what only shows while acting. */
  demand(demanded: PermissionSet, shown?: PermissionLiteral): void;
  /** An audited refusal, explained by `why`. It has a remedy only if the chain lacks `demanded`. */
  refuse(demanded: PermissionSet, why: string, shown?: PermissionLiteral): never;
  /** Holds the deadlines of every plugin in the chain while a person decides. */
  waitForPerson<T>(answer: () => Promise<T>): Promise<T>;
}

/** What an operation will do, worked out without any effect. */
export interface Plan {
  /** `null` where the right to act was settled before, as it is for an open handle. */
  readonly demand: PermissionSet | null;
  /** The demand as the plugin spelled it, where the canonical one would show it a host path. */
  readonly shown?: PermissionLiteral;
  /**
   * Asked only after a refusal, for its remedy: all that the operation would go on to demand, with `demand` itself.
   * Where no grant would let it succeed, the reason instead. No plugin sees the answer.
   */
  readonly whole?: (() => PermissionSet | string) | undefined;
  /**
   * Runs only if the demand passed, on the same canonical values. The plugin sees a thrown PlugwardError, TypeError or
   * RangeError as it is. Anything else may name host paths: the application gets it, and the plugin only its `code`.
   */
  act(): unknown;
}

export interface Operation<Args extends unknown[] = unknown[]> {
  readonly args: z.ZodType<Args>;
  plan(caller: Caller, ...args: Args): Plan | Promise<Plan>;
}

/** Infers the arguments of `plan` from the schema. */
export function operation<Args extends unknown[]>(
  args: z.ZodType<Args>,
  plan: (caller: Caller, ...args: Args) => Plan | Promise<Plan>,
): Operation {
  return { args, plan } as Operation;
}

/** A named group of operations that Plugward offers to plugins, such as files or the web. */
export interface BuiltInCapability {
  /** By full name, such as `fileIO.read`. The gate runs a few at a time for each plugin, in the order asked. */
  readonly operations: Readonly<Record<string, Operation>>;
  /** Set where operations wait on people or servers, so that they take no turn in that queue and bound themselves. */
  readonly waits?: boolean;
  close?(): Promise<void>;
}
