import type { PermissionSet } from '../../policy/permission-set.ts';
import { ASSERTION, type Scope } from '../../policy/stack-walk.ts';
import type { DeclaredSecurity } from '../loading/bundle.ts';
import type { Assembly } from '../runtime/assembly.ts';
import { type Chain, extendChain } from './chains.ts';
import { type Check, enforce } from './guard.ts';
import { enforceOnce } from './linking.ts';
import { makeScope, SCOPE_ACTIONS } from './scopes.ts';

/** The labels of frames that are no export. */
export const TOP_LEVEL = '(top level)';
export const CALLBACK = '(callback)';

type DemandAction = 'demand' | 'linkDemand' | 'inheritanceDemand';

/** What a manifest declares for this export, and under '*' for all. */
function declarations({ bundle }: Assembly, name: string): DeclaredSecurity[] {
  const { security } = bundle.manifest;
  return [name === '*' ? undefined : security[name], security['*']].filter((declared) => declared !== undefined);
}

function checkFor(owner: Assembly, name: string, action: DemandAction, spelled: PermissionSet): Omit<Check, 'chain'> {
  const demanded = owner.domain.kernel.specs.bind(spelled, owner.folder, 'check');
  return { action, operation: name === '*' ? owner.name : `${owner.name}.${name}`, demanded, shown: spelled.toJSON() };
}

/** The frame of a call to an export, with its declared scopes: PermitOnly is checked first, then Deny, then Assert. */
export function frameFor(plugin: Assembly, name: string, caller: Chain | undefined): Chain {
  const scopes = SCOPE_ACTIONS.flatMap((action): Scope[] =>
    // A callback runs for the export that passed it, whose scopes are further out in the chain.
    declarations(plugin, name).flatMap(({ [action]: spelled }) =>
      spelled && !(name === CALLBACK && action === 'assert') ? makeScope(plugin, action, spelled) : [],
    ),
  );
  return extendChain(caller, { plugin, export: name, scopes });
}

/** Sets may be shared between exports, so each declaration gets a key of its own for each action. */
const subjects = new WeakMap<DeclaredSecurity, Record<string, object>>();

function enforceDeclaredOnce(
  owner: Assembly,
  name: string,
  action: DemandAction,
  declared: DeclaredSecurity,
  chain: Chain,
): void {
  const spelled = declared[action];
  if (!spelled) return;
  const keys = subjects.get(declared) ?? Object.create(null);
  subjects.set(declared, keys);
  keys[`${action} ${name}`] ??= {};
  enforceOnce(keys[`${action} ${name}`], chain, () => checkFor(owner, name, action, spelled));
}

/** Before any of the export's code runs. `linkers` are the plugins that count as its immediate caller. */
export function checkEntry(plugin: Assembly, name: string, caller: Chain | undefined, linkers: readonly Chain[]): void {
  for (const declared of declarations(plugin, name)) {
    for (const linker of linkers) enforceDeclaredOnce(plugin, name, 'linkDemand', declared, linker);
    if (!declared.demand && !declared.assert) continue;
    // Without the export's own scopes: its assert must not answer its own demand.
    const chain = extendChain(caller, { plugin, export: name, scopes: [] });
    if (declared.demand) enforce({ chain, ...checkFor(plugin, name, 'demand', declared.demand) });
    if (declared.assert) enforce({ chain, action: 'assert', operation: `${plugin.name}.${name}`, demanded: ASSERTION });
  }
}

/** `names` are '*' for extending at all, or the exports that the heir overrides. Every ancestor has a say. */
export function checkInheritance(heir: Assembly, names: readonly string[], bases = heir.bases): void {
  const chain = extendChain(undefined, { plugin: heir, export: TOP_LEVEL, scopes: [] });
  for (const base of bases) {
    for (const name of names) {
      const declared = base.bundle.manifest.security[name];
      if (declared) enforceDeclaredOnce(base, name, 'inheritanceDemand', declared, chain);
    }
    checkInheritance(heir, names, base.bases);
  }
}
