import { PermissionSet } from '../permissions/permission-set.ts';

/** What a plugin or domain holds. A change of policy replaces it whole. */
export interface EffectiveGrant {
  readonly grant: PermissionSet;
  readonly refused: PermissionSet;
}

export interface Principal {
  readonly name: string;
  readonly effective: EffectiveGrant;
}

/** What a scope does to the demands made while it is open. */
export type ScopeAction = 'assert' | 'deny' | 'permitOnly';

export interface Scope {
  readonly action: ScopeAction;
  readonly permissions: PermissionSet;
}

/** One activation of a plugin. */
export interface Frame {
  readonly plugin: Principal;
  readonly domain: Principal;
  readonly export: string;
  /** The innermost first. */
  readonly scopes: readonly Scope[];
  readonly caller: Frame | undefined;
}

/**
 * `grant`: the plugin lacks it. `refused`: its manifest refuses it. `deny`, `permitOnly`: a scope of that kind.
 * `domain`: the domain lacks it. `context`: the callers are not known. `forbidden`: no grant allows it.
 */
export type RefusalReason = 'grant' | 'refused' | 'deny' | 'permitOnly' | 'domain' | 'context' | 'forbidden';

export interface Refusal {
  readonly frame: Frame;
  readonly reason: RefusalReason;
  /** The kinds of the demand that failed there. */
  readonly failed: PermissionSet;
}

export const ASSERTION: PermissionSet = PermissionSet.from({ security: ['Assertion'] });

type Test = (demanded: PermissionSet) => boolean;

const without = (demanded: PermissionSet, test: Test): PermissionSet =>
  demanded.kindNames().reduce((rest, kind) => (test(demanded.only(kind)) ? rest.without(kind) : rest), demanded);

function check(frame: Frame, reason: Refusal['reason'], demanded: PermissionSet, passes: Test): Refusal | undefined {
  return passes(demanded) ? undefined : { frame, reason, failed: without(demanded, passes) };
}

/** One frame's own grant, as LinkDemand, InheritanceDemand and the right to assert need it. */
export function checkGrant(frame: Frame, demanded: PermissionSet): Refusal | undefined {
  const { grant, refused } = frame.plugin.effective;
  return (
    check(frame, 'refused', demanded, (set) => !set.overlaps(refused)) ??
    check(frame, 'grant', demanded, (set) => set.isSubsetOf(grant))
  );
}

function checkDomain(frame: Frame, demanded: PermissionSet): Refusal | undefined {
  const { grant } = frame.domain.effective;
  return grant.isUnrestricted ? undefined : check(frame, 'domain', demanded, (set) => set.isSubsetOf(grant));
}

/** Demand: every frame from the innermost outwards, its grant before its scopes, and each domain after its frames. */
export function walk(innermost: Frame, demanded: PermissionSet): Refusal | undefined {
  let rest = demanded;
  for (let frame: Frame | undefined = innermost; frame && !rest.isEmpty; frame = frame.caller) {
    let refusal = checkGrant(frame, rest);
    for (const { action, permissions } of frame.scopes) {
      if (refusal) break;
      if (action === 'deny') refusal = check(frame, action, rest, (set) => !set.overlaps(permissions));
      else if (action === 'permitOnly') refusal = check(frame, action, rest, (set) => set.isSubsetOf(permissions));
      // Judged now and not when the scope opened: the guest may lie about it, and policy may have changed.
      else if (!checkGrant(frame, ASSERTION)) {
        if (rest.isSubsetOf(permissions)) return undefined;
        rest = without(rest, (set) => set.isSubsetOf(permissions));
      }
    }
    if (frame.caller?.domain !== frame.domain) refusal ??= checkDomain(frame, rest);
    if (refusal) return refusal;
  }
  return undefined;
}
