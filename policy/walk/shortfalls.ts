import { PermissionSet } from '../permissions/permission-set.ts';
import { ASSERTION, checkGrant, type EffectiveGrant, type Frame, type Principal, type Refusal } from './stack-walk.ts';

/** Something that a plugin, or its domain, must be given before a check can pass. */
export interface Shortfall<F extends Frame> {
  readonly frame: F;
  readonly of: 'plugin' | 'domain';
  readonly needed: PermissionSet;
}

/**
 * All that stands in the way of a check, from the innermost frame outwards, found by making the check again on a copy
 * of the chain in which whoever failed holds everything. Gives the refusal instead if no grant gets past it.
 */
export function shortfallsOf<F extends Frame>(
  innermost: F,
  check: (innermost: F) => Refusal | undefined,
): Shortfall<F>[] | Refusal {
  const standIns = new Map<Principal, { name: string; effective: EffectiveGrant }>();
  const standIn = (principal: Principal) => {
    const copy = standIns.get(principal) ?? { name: principal.name, effective: principal.effective };
    standIns.set(principal, copy);
    return copy;
  };
  const originals = new Map<Frame, F>();
  const copyOf = (frame: F): F => {
    const caller = frame.caller && copyOf(frame.caller as F);
    // The stand-in will hold everything, and so could assert.
    const mayAssert = !checkGrant(frame, ASSERTION);
    const scopes = frame.scopes.filter(({ action }) => mayAssert || action !== 'assert');
    const copy = { ...frame, scopes, plugin: standIn(frame.plugin), domain: standIn(frame.domain), caller };
    originals.set(copy, frame);
    return copy;
  };

  const chain = copyOf(innermost);
  const found = new Map<Principal, Shortfall<F>>();
  for (let refusal = check(chain); refusal; refusal = check(chain)) {
    const { reason, failed } = refusal;
    const frame = originals.get(refusal.frame) as F;
    if (reason !== 'grant' && reason !== 'refused' && reason !== 'domain') return { ...refusal, frame };
    const of = reason === 'domain' ? 'domain' : 'plugin';
    const copy = standIn(frame[of]);
    // Each round ends one refusal for good, so there are at most two for each plugin.
    const fixed = reason === 'refused' ? { refused: PermissionSet.empty } : { grant: PermissionSet.unrestricted };
    copy.effective = { ...copy.effective, ...fixed };
    found.set(copy, { frame, of, needed: failed.union(found.get(copy)?.needed ?? {}) });
  }
  return [...found.values()];
}
