// A reference is no way around the walk. These are the checks on calls through one, and on passing one on.
import type { PermissionSet, PermissionSpec } from '../../policy/permissions/permission-set.ts';
import {
  type Endpoint,
  isStream,
  methodsOfShape,
  type Release,
  type Shape,
} from '../../sandbox/wire/references/endpoint.ts';
import { Shared } from '../../sandbox/wire/references/local.ts';
import { ambientInvoker, callersOfCallback, extendChain, hasSameAuthority, withoutRepeats } from './chains.ts';
import { CALLBACK, checkEntry } from './declared.ts';
import type { Guard } from './guard.ts';
import type { Chain, GuardedPlugin, Invocation, Invoker } from './interfaces.ts';
import { applicationCalls, callHost, chargedTo, missingExport, pluginCalls } from './linking.ts';
import type { Request } from './request.ts';

/** Something of a plugin's that it has passed or shared. runtime/ implements it. */
export interface PluginExport {
  readonly owner: GuardedPlugin;
  readonly demand: PermissionSet | undefined;
  readonly linkDemand: PermissionSet | undefined;
  retain(): Release;
  /** Copies the arguments, then awaits `admit`, and only then calls. `label` names the frame. */
  invoke(
    call: { method: string; args: unknown[]; label: string; admit?: () => Promise<void> },
    invocation: Invocation,
  ): Promise<unknown>;
}

/** A plugin's function, object or stream in the hands of the application or of another plugin. */
export class PluginReference implements Endpoint {
  readonly shape: Shape;
  readonly target: PluginExport;
  readonly #guard: Guard;
  /** The chain that handed it over, where that must hold the permission too. */
  #handedUnder: Chain | undefined;
  #shortened: Chain | undefined;
  /** A stream is stepped many times under one chain, which must not fill the table of chains. */
  #latest: { calledUnder: Chain | undefined; callers: Chain } | undefined;

  constructor(guard: Guard, target: PluginExport, shape: Shape, handedUnder: Chain | undefined) {
    this.#guard = guard;
    this.target = target;
    this.shape = shape;
    this.#handedUnder = handedUnder;
  }

  retain(): Release {
    return this.target.retain();
  }

  /** By the application. The plugin decides whether it throws, so an unawaited call must not end the process. */
  call(method: string, args: unknown[]): Promise<unknown> {
    const result = this.invoke(method, args, applicationCalls());
    result.catch(() => {});
    return result;
  }

  invoke(method: string, args: unknown[], invocation: Invocation): Promise<unknown> {
    const caller = this.#callersOf(invocation.caller);
    const { kind } = this.shape;
    if (kind === 'callback' || isStream(this.shape)) {
      return this.target.invoke(
        { method, args, label: kind === 'callback' ? CALLBACK : '(stream)' },
        { ...invocation, caller },
      );
    }
    const label = method ? `(shared).${method}` : '(shared)';
    // Whoever passed a function on has chosen that it is called, as much as whoever calls it.
    const linkers = [...(invocation.linkers ?? []), ...(this.#handedUnder ? [this.#handedUnder] : [])];
    const admit = (): Promise<void> => this.#admit(label, caller, linkers);
    return this.target.invoke({ method, args, label, admit }, { ...invocation, caller });
  }

  /** Whether `chain` may hand this over again as the same callback. It then takes the place of the earlier chain. */
  isHandedAgainUnder(chain: Chain): boolean {
    if (!this.#handedUnder || !hasSameAuthority(this.#handedUnder, chain)) return false;
    this.#handedUnder = chain;
    this.#shortened = this.#latest = undefined;
    return true;
  }

  /** A function that is passed on stands in for a callback of whoever passes it, and so takes on that chain. */
  passedOnUnder(chain: Chain): PluginReference {
    if (this.shape.kind === 'object') return this;
    const handedUnder = withoutRepeats(this.#handedUnder ? callersOfCallback(this.#handedUnder, chain) : chain);
    return new PluginReference(this.#guard, this.target, { kind: 'function' }, handedUnder);
  }

  #callersOf(calledUnder: Chain | undefined): Chain | undefined {
    const handedUnder = this.#handedUnder;
    if (!handedUnder) return calledUnder;
    for (let frame = calledUnder; frame; frame = frame.caller) if (frame === handedUnder) return calledUnder;
    // Or a handler that sets the next one would make the chain longer each time.
    this.#shortened ??= withoutRepeats(handedUnder);
    if (!this.#latest || this.#latest.calledUnder !== calledUnder) {
      this.#latest = { calledUnder, callers: callersOfCallback(this.#shortened, calledUnder) };
    }
    return this.#latest.callers;
  }

  async #admit(label: string, caller: Chain | undefined, linkers: readonly Chain[]): Promise<void> {
    const { owner, demand, linkDemand } = this.target;
    const guard = this.#guard;
    const checkOf = async (spelled: PermissionSet) => ({
      operation: `${owner.name}.${label}`,
      demanded: await owner.binder.bind(spelled, 'check'),
      shown: spelled.toJSON(),
    });
    const [link, walk] = [linkDemand && (await checkOf(linkDemand)), demand && (await checkOf(demand))];
    checkEntry(guard, owner, label, caller, linkers);
    if (link) for (const chain of linkers) guard.enforce({ ...link, action: 'linkDemand', chain });
    if (walk)
      guard.enforce({
        ...walk,
        action: 'demand',
        chain: extendChain(caller, { plugin: owner, export: label, scopes: [] }),
      });
  }
}

function nameOf({ target }: Shared): string {
  const name: unknown = typeof target === 'function' ? target.name : target.constructor?.name;
  return typeof name === 'string' && name !== '' && name !== 'Object' ? name : '(shared)';
}

/** A plugin calls through a reference that it was given. */
export function callReference(request: Request, endpoint: Endpoint, method: string, args: unknown[]): Promise<unknown> {
  const offered = methodsOfShape(endpoint.shape);
  if (!offered.includes(method)) throw missingExport('The reference', method, offered);
  const { call, chain } = request;
  const isPlugins = endpoint instanceof PluginReference;
  const result = isPlugins
    ? endpoint.invoke(method, args, pluginCalls(request))
    : ambientInvoker.run(request, callApplication, request, endpoint, method, args);
  return call && (isPlugins || chain.caller) ? call.waitOnOther(result) : result;
}

async function callApplication(
  request: Request,
  endpoint: Endpoint,
  method: string,
  args: unknown[],
): Promise<unknown> {
  const run = (): Promise<unknown> => endpoint.call(method, args);
  if (endpoint instanceof Shared) {
    const operation = method ? `${nameOf(endpoint)}.${method}` : nameOf(endpoint);
    return callHost(request, operation, { ...(endpoint as Shared<PermissionSpec>).demands, run }, args);
  }
  request.inTransit.length = 0;
  const result = await chargedTo(request.call, run);
  // Only the application's own streams, or two plugins could keep each other's calls going for ever.
  if (isStream(endpoint.shape) && !Object(result).done) request.call?.renew();
  return result;
}

/**
 * For when a plugin passes on something that the application shared. Whoever gets it may call it as a callback, so the
 * plugin must be allowed to call it itself.
 */
export function checkPassing(guard: Guard, shared: Shared<PermissionSpec>, chain: Invoker['chain']): void {
  const { specs } = guard;
  for (const action of ['linkDemand', 'demand'] as const) {
    const spec = shared.demands[action];
    if (spec === undefined) continue;
    const spelled = specs.parse(spec);
    const demanded = specs.bind(spelled, chain.plugin.folder, 'check');
    guard.enforce({ chain, action, operation: `passing ${nameOf(shared)} on`, demanded, shown: specs.shown(spelled) });
  }
}
