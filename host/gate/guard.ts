import type { PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import {
  type Diagnosis,
  type FrameReport,
  reportFrames,
  type SecurityAction,
  SecurityException,
} from '../../policy/walk/security-exception.ts';
import { checkGrant, type EffectiveGrant, type Refusal, walk } from '../../policy/walk/stack-walk.ts';
import type { Plan } from './capability.ts';
import type { Chain, GuardedPlugin } from './interfaces.ts';
import type { Specs } from './specs.ts';

/** One decision of the host. */
export interface AuditEvent {
  readonly time: Date;
  /** The plugin that asked. In a refusal, `exception.plugin` is the one whose frame failed. */
  readonly plugin: string;
  readonly domain: string;
  /** Such as `fileIO.read`, or the name of a linked function. */
  readonly operation: string;
  readonly action: SecurityAction;
  readonly demanded: PermissionSet;
  /** The innermost first. */
  readonly frames: readonly FrameReport[];
  readonly allowed: boolean;
  readonly exception?: SecurityException;
}

export interface AuditSink {
  /** Whether it wants more than refusals. */
  readonly hearsAllowed: boolean;
  record(event: AuditEvent): void;
}

export interface Check {
  readonly chain: Chain;
  readonly action: SecurityAction;
  readonly operation: string;
  readonly demanded: PermissionSet;
  readonly shown?: PermissionLiteral | undefined;
  readonly advice?: string | undefined;
  readonly whole?: Plan['whole'];
}

/** Says what would fix a refusal. It has no say in any decision. */
export interface Advisor {
  diagnose(check: Check & { readonly shown: PermissionLiteral }, refusal: Refusal): Diagnosis;
}

export function refusalOf({ chain, action, demanded }: Omit<Check, 'operation'>): Refusal | undefined {
  if (action !== 'demand') return checkGrant(chain, demanded);
  if (chain.lost && !demanded.isEmpty) {
    let frame = chain;
    while (frame.caller?.lost) frame = frame.caller;
    return { frame, reason: 'context', failed: demanded };
  }
  return walk(chain, demanded);
}

/** A demand for one path alone is smaller than any literal, so it is reported as the literal for that path. */
function comparable(demanded: PermissionSet): PermissionSet {
  const { fileIO, registry } = demanded.toJSON();
  return fileIO || registry ? demanded.union({ fileIO, registry }) : demanded;
}

function adviceIfGone({ frame, reason }: Refusal): string | undefined {
  const { plugin } = frame as Chain;
  if (reason !== 'grant' || !plugin.hasEnded) return undefined;
  return `That version of "${plugin.name}" has been unloaded or replaced, and holds no permission. Work that is to outlive its caller must assert what it needs.`;
}

interface Origin {
  readonly asker: GuardedPlugin;
  /** The plugin whose frame failed. */
  readonly failed: GuardedPlugin;
  readonly specs: Specs;
}

const origins = new WeakMap<SecurityException, Origin>();

/** What the host knows of a refusal beyond what the exception shows. */
export const originOf = (exception: SecurityException): Origin | undefined => origins.get(exception);

/** Every decision passes here, so that each is audited. */
export class Guard {
  readonly specs: Specs;
  readonly #sink: AuditSink;
  readonly #advisor: Advisor;
  /** By the effective grant, so that a change of policy forgets them. */
  readonly #passedOnce = new WeakMap<EffectiveGrant, WeakSet<object>>();

  constructor(specs: Specs, sink: AuditSink, advisor: Advisor) {
    this.#advisor = advisor;
    this.specs = specs;
    this.#sink = sink;
  }

  enforce(check: Check): void {
    const refusal = refusalOf(check);
    if (refusal) this.refuse(check, refusal);
    if (this.#sink.hearsAllowed) this.#audit(check);
  }

  /** A check of one plugin's own grant, whose answer cannot change from one call to the next. */
  enforceOnce(subject: object, chain: Chain, check: () => Omit<Check, 'chain'>): void {
    const passed = this.#passedOnce.get(chain.plugin.effective) ?? new WeakSet();
    if (passed.has(subject)) return;
    this.enforce({ ...check(), chain });
    this.#passedOnce.set(chain.plugin.effective, passed.add(subject));
  }

  refuse(check: Check, refusal: Refusal): never {
    const { plugin } = check.chain;
    const shown = check.shown ?? this.specs.shown(check.demanded);
    const demanded = comparable(check.demanded);
    const advice = check.advice ?? adviceIfGone(refusal);
    const diagnosis = this.#advisor.diagnose({ ...check, shown }, refusal);
    const innermost = check.chain;
    const exception = new SecurityException({ ...check, demanded, shown, advice, diagnosis, innermost, refusal });
    origins.set(exception, { asker: plugin, failed: (refusal.frame as Chain).plugin, specs: this.specs });
    plugin.noteRefusal(exception);
    this.#audit(check, exception);
    throw exception;
  }

  #audit({ chain, action, operation, demanded }: Check, exception?: SecurityException): void {
    this.#sink.record({
      time: new Date(),
      plugin: chain.plugin.name,
      domain: chain.domain.name,
      operation,
      action,
      demanded,
      frames: exception?.frames ?? reportFrames(chain),
      allowed: !exception,
      ...(exception && { exception }),
    });
  }
}
