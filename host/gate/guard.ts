import type { PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import {
  type FrameReport,
  reportFrames,
  type SecurityAction,
  SecurityException,
} from '../../policy/walk/security-exception.ts';
import { checkGrant, type Refusal, walk } from '../../policy/walk/stack-walk.ts';
import type { Assembly } from '../runtime/assembly.ts';
import type { Chain } from './chains.ts';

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
  readonly isHeard: boolean;
  record(event: AuditEvent): void;
}

export interface Check {
  readonly chain: Chain;
  readonly action: SecurityAction;
  readonly operation: string;
  readonly demanded: PermissionSet;
  readonly shown?: PermissionLiteral | undefined;
  readonly advice?: string | undefined;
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

function audit({ chain, action, operation, demanded }: Check, exception?: SecurityException): void {
  chain.plugin.domain.kernel.audit.record({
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

const askers = new WeakMap<SecurityException, Assembly>();

/** The plugin that asked for what was refused. */
export const pluginBehind = (exception: SecurityException): Assembly | undefined => askers.get(exception);

export function refuse(check: Check, refusal: Refusal): never {
  const { plugin } = check.chain;
  const shown = check.shown ?? plugin.domain.kernel.specs.shown(check.demanded);
  const demanded = comparable(check.demanded);
  const advice = check.advice ?? adviceIfGone(refusal);
  const exception = new SecurityException({ ...check, demanded, shown, advice, innermost: check.chain, refusal });
  askers.set(exception, plugin);
  plugin.counts.refusals++;
  plugin.log.refusal(exception);
  audit(check, exception);
  throw exception;
}

/** Every decision passes here, so that each is audited. */
export function enforce(check: Check): void {
  const refusal = refusalOf(check);
  if (refusal) refuse(check, refusal);
  if (check.chain.plugin.domain.kernel.audit.isHeard) audit(check);
}
