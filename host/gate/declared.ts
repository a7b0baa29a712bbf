import { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { ASSERTION, type Scope } from '../../policy/walk/stack-walk.ts';
import { type Manifest, SECURITY_ACTIONS } from '../bundling/bundle.ts';
import type { Binder } from './binder.ts';
import { extendChain } from './chains.ts';
import type { Check, Guard } from './guard.ts';
import type { Chain, Declarations, Declared, GuardedPlugin } from './interfaces.ts';
import { makeScope, SCOPE_ACTIONS } from './scopes.ts';

/** The labels of frames that are no export. */
export const TOP_LEVEL = '(top level)';
export const CALLBACK = '(callback)';
const REFERENCE_LABEL = /^\((callback|stream|shared)\)/;

type Action = (typeof SECURITY_ACTIONS)[number];
type DemandAction = Exclude<Action, Scope['action']>;

const isScope = (action: Action): action is Scope['action'] => (SCOPE_ACTIONS as readonly string[]).includes(action);

export async function bindDeclarations({ security }: Manifest, binder: Binder): Promise<Declarations> {
  const declarations = new Map<string, Declared>();
  for (const [name, actions] of Object.entries(security)) {
    for (const action of SECURITY_ACTIONS) {
      const spelled = actions[action];
      if (!spelled) continue;
      const bound = isScope(action)
        ? (await makeScope(binder, action, spelled)).permissions
        : await binder.bind(spelled, 'check');
      declarations.set(`${action} ${name}`, { shown: spelled.toJSON(), bound });
    }
  }
  return declarations;
}

/** What is declared for this export, and under '*' for all. */
function declaredFor({ declarations }: GuardedPlugin, action: Action, name: string): Declared[] {
  return [...new Set([name, '*'])].flatMap((key) => declarations.get(`${action} ${key}`) ?? []);
}

function checkOf(
  owner: GuardedPlugin,
  name: string,
  action: DemandAction,
  { shown, bound }: Declared,
): Omit<Check, 'chain'> {
  const operation = name === '*' ? owner.name : `${owner.name}.${name}`;
  // Whoever links to an export must meet its demands too.
  const actions = action === 'linkDemand' ? ([action, 'demand'] as const) : [action];
  const whole = (): PermissionSet =>
    PermissionSet.unionOf(actions.flatMap((one) => declaredFor(owner, one, name).map((entry) => entry.bound)));
  return { action, operation, demanded: bound, shown, whole };
}

/** The frame of a call to an export, with its declared scopes: PermitOnly is checked first, then Deny, then Assert. */
export function frameFor(plugin: GuardedPlugin, name: string, caller: Chain | undefined): Chain {
  // A callback runs for the export that passed it, whose assert is further out in the chain. So does a stream.
  const actions = SCOPE_ACTIONS.filter((action) => action !== 'assert' || !REFERENCE_LABEL.test(name));
  const scopes = actions.flatMap((action) =>
    declaredFor(plugin, action, name).map(({ bound }) => ({ action, permissions: bound })),
  );
  return extendChain(caller, { plugin, export: name, scopes });
}

/** Before any of the export's code runs. `linkers` are the plugins that count as its immediate caller. */
export function checkEntry(
  guard: Guard,
  plugin: GuardedPlugin,
  name: string,
  caller: Chain | undefined,
  linkers: readonly Chain[],
): void {
  if (plugin.declarations.size === 0) return;
  for (const declared of declaredFor(plugin, 'linkDemand', name)) {
    for (const linker of linkers)
      guard.enforceOnce(declared, linker, () => checkOf(plugin, name, 'linkDemand', declared));
  }
  // Without the export's own scopes: its assert must not answer its own demand.
  const chain = extendChain(caller, { plugin, export: name, scopes: [] });
  for (const declared of declaredFor(plugin, 'demand', name))
    guard.enforce({ chain, ...checkOf(plugin, name, 'demand', declared) });
  if (declaredFor(plugin, 'assert', name).length === 0) return;
  guard.enforce({ chain, action: 'assert', operation: `${plugin.name}.${name}`, demanded: ASSERTION });
}

/** `names` are '*' for extending at all, or the exports that the heir overrides. Every ancestor has a say. */
export function checkInheritance(
  guard: Guard,
  heir: GuardedPlugin,
  names: readonly string[],
  bases = heir.bases,
): void {
  const chain = extendChain(undefined, { plugin: heir, export: TOP_LEVEL, scopes: [] });
  for (const base of bases) {
    for (const name of names) {
      const declared = base.declarations.get(`inheritanceDemand ${name}`);
      if (declared) guard.enforceOnce(declared, chain, () => checkOf(base, name, 'inheritanceDemand', declared));
    }
    checkInheritance(guard, heir, names, base.bases);
  }
}
