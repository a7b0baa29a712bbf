import type { PermissionLiteral, PermissionSet } from '../permissions/permission-set.ts';
import { PlugwardError } from '../text/errors.ts';
import { jsonLine } from '../text/printable.ts';
import type { Frame, Refusal, RefusalReason, ScopeAction } from './stack-walk.ts';

export type SecurityAction = 'demand' | 'linkDemand' | 'inheritanceDemand' | 'assert';

export type { RefusalReason, ScopeAction };

export interface FrameReport {
  readonly plugin: string;
  readonly export: string;
  /** The scopes open in it, the innermost first. */
  readonly scopes: readonly ScopeAction[];
  readonly failed: boolean;
}

/** @internal */
export interface FailedCheck {
  action: SecurityAction;
  demanded: PermissionSet;
  /** The demand in a spelling that a plugin may see. */
  shown: PermissionLiteral;
  innermost: Frame;
  refusal: Refusal;
  /** What was being done, such as `fileIO.read`. */
  operation: string;
  /** Stands in for the usual advice. */
  advice?: string | undefined;
}

/** @internal */
export function reportFrames(innermost: Frame, failed?: Frame): FrameReport[] {
  const reports: FrameReport[] = [];
  for (let frame: Frame | undefined = innermost; frame; frame = frame.caller) {
    const scopes = frame.scopes.map((scope) => scope.action);
    reports.push({ plugin: frame.plugin.name, export: frame.export, scopes, failed: frame === failed });
  }
  return reports;
}

const MAX_QUOTED_CHARS = 1000;

function quoted(value: unknown): string {
  const text = jsonLine(value);
  return text.length > MAX_QUOTED_CHARS ? `${text.slice(0, MAX_QUOTED_CHARS)}…` : text;
}

const bare = (text: string): string => quoted(text).replace(/^"|"$/g, '');

function neededLiteral({ shown, refusal }: FailedCheck): PermissionLiteral {
  const kinds = refusal.failed.kindNames();
  const entries = Object.entries(shown).filter(([kind]) => kinds.includes(kind));
  return entries.length > 0 ? Object.fromEntries(entries) : shown;
}

const FLAGS = [
  ['fileIO', 'read', '--allow-read'],
  ['fileIO', 'write', '--allow-write'],
  ['fileIO', 'append', '--allow-write'],
  ['web', 'connect', '--allow-net'],
  ['socket', 'connect', '--allow-socket'],
  ['environment', 'read', '--allow-env'],
] as const;

function flagsFor(needed: PermissionLiteral): string {
  const flags = FLAGS.flatMap(([kind, access, flag]) => {
    const values = (needed as Record<string, Record<string, unknown> | undefined>)[kind]?.[access];
    // Only what a shell takes as it stands: people paste this.
    const isPlain = (value: unknown): boolean => /^[\w./:@][\w./:@-]{0,300}$/.test(String(value));
    return Array.isArray(values) && values.every(isPlain) ? values.slice(0, 5).map((value) => `${flag} ${value}`) : [];
  });
  return flags.length > 0 ? flags.join(' ') : '--grant';
}

function adviceForGrant(
  { refusal: { frame, failed }, innermost, action }: FailedCheck,
  needed: PermissionLiteral,
): string {
  const name = quoted(frame.plugin.name);
  const { capped } = frame.plugin.effective;
  const request = `add it to "permissions.optional" in the manifest of ${name}`;
  if (!failed.isUnrestricted && failed.kindNames().every((kind) => kind.endsWith('Identity'))) {
    return `That is an identity: ${name} has it only if it is signed by, or loaded from, what it names.`;
  }
  if (capped && failed.isSubsetOf(capped.offered)) return `Policy allows it, but it was not asked for: ${request}.`;
  const grant = `To allow it, grant ${name} ${quoted(needed)}: in policy, in the options of load(), or with ${flagsFor(needed)}`;
  const lend = action === 'demand' && frame !== innermost ? ` Or ${quoted(innermost.plugin.name)} can assert it.` : '';
  return `${grant}${capped && !failed.isSubsetOf(capped.requested) ? `; and ${request}` : ''}.${lend}`;
}

function causeAndAdvice(check: FailedCheck, needed: PermissionLiteral): [cause: string, advice: string] {
  const { frame, reason } = check.refusal;
  const name = quoted(frame.plugin.name);
  switch (reason) {
    case 'grant':
      return [`the grant of ${name} does not include it`, adviceForGrant(check, needed)];
    case 'refused':
      return [`${name} has refused it`, `To allow it, take it out of "permissions.refuse" in the manifest of ${name}.`];
    case 'deny':
      return [`a Deny in ${name} covers it`, 'To allow it, narrow that deny, or do this outside it.'];
    case 'permitOnly':
      return [
        `a PermitOnly in ${name} leaves it out`,
        'To allow it, add it to that permitOnly, or do this outside it.',
      ];
    case 'domain':
      return [
        `the grant of the domain ${quoted(frame.domain.name)} does not include it`,
        'To allow it, add it to the "grant" of createDomain(), or to what policy gives the domain\'s evidence.',
      ];
    case 'context':
      return [
        `${name} has lost its async context, so its callers are unknown`,
        'An unhandledRejection listener and code after an await inside "with" have no context, and old background work loses it past limits.chains. ' +
          'Wrap the function with bind() from "plugward/plugin".',
      ];
    case 'forbidden':
      return ['it is out of bounds', 'No grant allows it.'];
  }
}

interface Wording {
  readonly problem: string;
  readonly advice: string;
}

function wordingOf(check: FailedCheck): Wording {
  const needed = neededLiteral(check);
  const [cause, advice] = causeAndAdvice(check, needed);
  const action = check.action.replace(/^./, (first) => first.toUpperCase());
  const problem = `${action} for ${quoted(needed)} failed in ${bare(check.operation)}: ${cause}.`;
  return { problem, advice: check.advice ?? advice };
}

function describe(check: FailedCheck, frames: readonly FrameReport[], { problem, advice }: Wording): string {
  const lines = frames.map(({ plugin, export: name, scopes, failed }) => {
    const open = scopes.length > 0 ? ` [${[...new Set(scopes)].join(', ')}]` : '';
    return `  ${bare(plugin)}: ${bare(name)}${open}${failed ? '  <- refused here' : ''}`;
  });
  if (check.refusal.reason === 'domain')
    lines.push(`  domain ${bare(check.refusal.frame.domain.name)}  <- refused here`);
  return [problem, 'Callers, innermost first:', ...lines, advice].join('\n');
}

/** A check failed. The message says where, why, and what would mend it. */
export class SecurityException extends PlugwardError {
  override readonly name = 'SecurityException';
  readonly action: SecurityAction;
  readonly reason: RefusalReason;
  /** With real paths. The message has them as the plugin spelled them. */
  readonly demanded: PermissionSet;
  /** The plugin whose frame failed. */
  readonly plugin: string;
  /** The innermost first. */
  readonly frames: readonly FrameReport[];
  readonly #shown: PermissionLiteral;
  readonly #wording: Wording;

  /** @internal */
  constructor(check: FailedCheck) {
    const { frame, reason } = check.refusal;
    const frames = reportFrames(check.innermost, reason === 'domain' ? undefined : frame);
    const wording = wordingOf(check);
    super('ERR_SECURITY', describe(check, frames, wording));
    this.#wording = wording;
    this.action = check.action;
    this.reason = reason;
    this.demanded = check.demanded;
    this.plugin = frame.plugin.name;
    this.frames = frames;
    this.#shown = check.shown;
  }

  /** @internal The message's first and last parts. */
  get wording(): Wording {
    return this.#wording;
  }

  /** @internal What a plugin may know of it. */
  fieldsForPlugins(): Record<string, unknown> {
    return {
      action: this.action,
      reason: this.reason,
      demanded: this.#shown,
      plugin: this.plugin,
      frames: this.frames,
    };
  }
}
