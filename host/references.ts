import { z } from 'zod';
import type { Evidence } from '../policy/evidence/evidence.ts';
import { PermissionSet, type PermissionSpec } from '../policy/permissions/permission-set.ts';
import { PlugwardError } from '../policy/text/errors.ts';
import { type FrameReport, reportFrames } from '../policy/walk/security-exception.ts';
import type { Reference, ShareOptions } from '../sandbox/guest/types/references.ts';
import { Shared } from '../sandbox/wire/references/local.ts';
import { keep as keepCallbacks } from '../sandbox/wire/references/stubs.ts';
import { optionsOf, readOptions } from './common/options.ts';
import { ambientInvoker } from './gate/chains.ts';
import { platform } from './runtime/platform.ts';

// A literal is parsed by the host that it is used with, which knows its own kinds.
const spec = z
  .custom(
    (given) => typeof given === 'string' || (typeof given === 'object' && given !== null),
    'the name of a set, a set or a literal',
  )
  .transform((given) => (given instanceof PermissionSet ? given : structuredClone(given)));
const shareSchema = optionsOf({ demand: spec, linkDemand: spec });

/**
 * Makes an object or function cross to plugins by reference, and outlive the call that passes it. An object offers its
 * methods, which are called on the real object, and nothing else. Disposing of the result ends the reference for all who
 * hold it.
 */
export function share<T extends object>(target: T, options?: ShareOptions<PermissionSpec>): Reference<T> {
  const demands = options === undefined ? {} : readOptions('the options of share', shareSchema, options);
  return new Shared(target, demands, platform).toStub() as Reference<T>;
}

/**
 * Lets a callback that a plugin passed, or each in an object, outlive that call. It lasts until it is disposed of, or
 * the plugin stops, reloads or unloads. Throws ERR_EXPIRED if the call has settled, and ERR_LIMIT past
 * `limits.references`.
 */
export function keep<T extends object>(callback: T): T & Disposable {
  return keepCallbacks(callback);
}

/** Who is calling the application's code. All of it is the host's own knowledge, and none the plugin's word. */
export interface CurrentCall {
  /** The immediate caller. */
  readonly plugin: {
    readonly name: string;
    readonly version: string;
    readonly evidence: Evidence;
    readonly grant: PermissionSet;
  };
  /** The name of its domain. */
  readonly domain: string;
  /** The user of its domain. */
  readonly user: string;
  /** The whole chain of callers, the innermost first. */
  readonly frames: readonly FrameReport[];
  /** Aborts when the call is aborted or the plugin is stopped. */
  readonly signal: AbortSignal;
  /** The number of the application's call that this is for, as in log records. Work that outlives its call has none. */
  readonly id: number | undefined;
}

/**
 * Works in a capability's `run` and `demand`, and in a function that the application passed or shared, across their
 * awaits. Elsewhere it throws ERR_NO_CALL.
 */
export function currentCall(): CurrentCall {
  const invoker = ambientInvoker.getStore();
  if (!invoker) {
    throw new PlugwardError(
      'ERR_NO_CALL',
      'No plugin is calling. currentCall() works in a capability, and in a function that was passed to a plugin or shared with it.',
    );
  }
  const { chain, call } = invoker;
  const { name, version, evidence, grant, domain } = chain.plugin;
  return {
    plugin: { name, version, evidence, grant },
    domain: domain.name,
    user: domain.user,
    frames: reportFrames(chain),
    get signal(): AbortSignal {
      return call?.signal ?? invoker.stopped;
    },
    id: call?.id,
  };
}
