import type { PermissionLiteral, PermissionSet } from '../permissions/permission-set.ts';
import { hideDetail, PlugwardError } from '../text/errors.ts';
import { jsonLine, shortened } from '../text/printable.ts';
import type { Remedy } from './remedy.ts';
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
  diagnosis: Diagnosis;
}

/** @internal What the application is told of a refusal, and no plugin. */
export interface Diagnosis {
  /** The demand, with its paths in their plain form. */
  readonly shown: PermissionLiteral;
  readonly remedy?: Remedy | undefined;
  /** Stands in for the advice that plugins get. */
  readonly advice?: string | undefined;
  /** The flags of `plugward run`, where those alone are the remedy. */
  readonly flags?: string | undefined;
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

const quoted = (value: unknown): string => shortened(jsonLine(value), MAX_QUOTED_CHARS);

const bare = (text: string): string => quoted(text).replace(/^"|"$/g, '');

function neededLiteral(shown: PermissionLiteral, refusal: Refusal): PermissionLiteral {
  const kinds = refusal.failed.kindNames();
  const entries = Object.entries(shown).filter(([kind]) => kinds.includes(kind));
  return entries.length > 0 ? Object.fromEntries(entries) : shown;
}

function adviceForGrant({ frame, failed }: Refusal): string {
  const name = quoted(frame.plugin.name);
  if (!failed.isUnrestricted && failed.kindNames().every((kind) => kind.endsWith('Identity'))) {
    return `That is an identity: ${name} has it only if it is signed by, or loaded from, what it names.`;
  }
  return `To allow it, the application must grant that to ${name}. Its copy of this error says how.`;
}

function causeAndAdvice(refusal: Refusal): [cause: string, advice: string] {
  const { frame, reason } = refusal;
  const name = quoted(frame.plugin.name);
  switch (reason) {
    case 'grant':
      return [`the grant of ${name} does not include it`, adviceForGrant(refusal)];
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
  readonly flags?: string | undefined;
}

function wordingOf(check: FailedCheck, told: Diagnosis): Wording {
  const needed = neededLiteral(told.shown, check.refusal);
  const [cause, advice] = causeAndAdvice(check.refusal);
  const action = check.action.replace(/^./, (first) => first.toUpperCase());
  const problem = `${action} for ${quoted(needed)} failed in ${bare(check.operation)}: ${cause}.`;
  return { problem, advice: told.advice ?? check.advice ?? advice, flags: told.flags };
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

/**
 * A check failed. The message says where, why, and what would fix it. It may name the host's paths and policy: plugins
 * get a copy without those.
 */
export class SecurityException extends PlugwardError {
  override readonly name = 'SecurityException';
  readonly action: SecurityAction;
  readonly reason: RefusalReason;
  /** With real paths. */
  readonly demanded: PermissionSet;
  /** The plugin whose frame failed. */
  readonly plugin: string;
  /** The innermost first. */
  readonly frames: readonly FrameReport[];
  /** Undefined where no grant helps. */
  readonly remedy: Remedy | undefined;
  readonly #shown: PermissionLiteral;
  readonly #wording: Wording;

  /** @internal */
  constructor(check: FailedCheck) {
    const { frame, reason } = check.refusal;
    const frames = reportFrames(check.innermost, reason === 'domain' ? undefined : frame);
    const wording = wordingOf(check, check.diagnosis);
    super('ERR_SECURITY', describe(check, frames, wording));
    this.#wording = wording;
    this.action = check.action;
    this.reason = reason;
    this.demanded = check.demanded;
    this.plugin = frame.plugin.name;
    this.frames = frames;
    this.remedy = check.diagnosis.remedy;
    this.#shown = check.shown;
    hideDetail(this, describe(check, frames, wordingOf(check, { shown: check.shown })));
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
