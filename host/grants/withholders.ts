import { createHash } from 'node:crypto';
import { type OptionsToReach, remedyAt } from '../../policy/levels/remedy.ts';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { Withholder } from '../../policy/walk/remedy.ts';
import type { Shortfall } from '../../policy/walk/shortfalls.ts';
import type { Chain } from '../gate/interfaces.ts';
import type { Specs } from '../gate/specs.ts';
import { grantable } from './grantable.ts';

export interface Finding {
  readonly withholder: Withholder;
  /** Of a level: which group decides, and how to change it. */
  readonly text?: string;
}

/** Adding append to a set takes as long as the set is, and a plugin can be refused in a loop. */
const widened = new WeakMap<PermissionSet, PermissionSet>();

/** The entries of `needed` that `held` does not cover. */
export function missingFrom(held: PermissionSet, needed: PermissionSet): PermissionSet {
  const covered = widened.get(held) ?? held.withAppendFromWrite();
  widened.set(held, covered);
  // Only isSubsetOf knows a path in another spelling.
  return needed.lacking(needed.isSubsetOf(covered) ? needed : covered);
}

/** Reads off the explanation that was kept from the load, so no hook, condition or disk is asked again. */
export function findWithholders(
  { frame, of, needed }: Shortfall<Chain>,
  specs: Specs,
  optionsToReach: OptionsToReach,
): Finding[] {
  const { name: plugin, explanation, candidate, refused, domain } = frame.plugin;
  const about = (set: PermissionSet) => ({ plugin, permissions: specs.shown(grantable(set, specs)) });
  if (of === 'domain') {
    return [{ withholder: { kind: 'domain', domain: domain.name, ...about(missingFrom(domain.grant, needed)) } }];
  }

  const manifest: Finding[] = [];
  const unasked = explanation.requested && missingFrom(explanation.requested, needed);
  if (needed.overlaps(refused)) manifest.push({ withholder: { kind: 'manifest', part: 'refuse', ...about(needed) } });
  if (unasked && !unasked.isEmpty) {
    manifest.push({ withholder: { kind: 'manifest', part: 'optional', ...about(unasked) } });
  }

  const missing = missingFrom(explanation.allowed, needed);
  if (missing.isEmpty) return manifest;
  const isExplicit = candidate.options.grant !== undefined;
  // Nothing but that option gives a script a store.
  const isScriptsStore = candidate.isScript && missing.kindNames().includes('isolatedStorage');
  if (isExplicit || isScriptsStore) return [{ withholder: { kind: 'grant', ...about(missing) } }, ...manifest];
  if (explanation.levels.length === 0) {
    return [{ withholder: { kind: 'securityManager', ...about(missing) } }, ...manifest];
  }
  const levels = explanation.levels.flatMap((step): Finding[] => {
    const withheld = missingFrom(step.permissions, missing);
    if (withheld.isEmpty) return [];
    // With absolute paths, since policy holds in whatever folder an application runs.
    const grant = grantable(withheld, specs);
    const tag = createHash('sha256').update(String(grant)).digest('hex').slice(0, 4);
    const options = { optionsToReach, tag, isHashChanging: manifest.length > 0 };
    const { text, ...remedy } = remedyAt(step, grant, explanation, options);
    return [{ withholder: { kind: 'level', level: step.level, ...remedy, ...about(withheld) }, text }];
  });
  return [...levels, ...manifest];
}
