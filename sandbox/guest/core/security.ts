import type { ScopeAction } from '../../wire/messages.ts';
import type { Callable } from '../../wire/tokens.ts';
import { bind, type Context, current, runIn } from './context.ts';
import { keepContext, NativePromise } from './promises.ts';
import { requestSync } from './requests.ts';

const MAX_REMEMBERED = 1000;

/** Demands that passed, within one call and one set of scopes. The host still checks every operation. */
let passed = new WeakMap<Context, Set<string>>();
/** Scopes that the host accepted. It checks them again with each request that carries them. */
const accepted = new Set<string>();

export function forgetDemands(): void {
  passed = new WeakMap();
  accepted.clear();
}

function remember(memory: Set<string>, key: string): Set<string> {
  if (memory.size >= MAX_REMEMBERED) memory.clear();
  return memory.add(key);
}

function textOf(spec: unknown): string {
  const text = JSON.stringify(spec);
  if (text === undefined) throw new TypeError('Expected the name of a permission set, or a permission literal');
  return text;
}

export function demand(spec: unknown): void {
  const text = textOf(spec);
  if (passed.get(current)?.has(text)) return;
  requestSync('core.demand', text);
  passed.set(current, remember(passed.get(current) ?? new Set(), text));
}

export function isGranted(spec: unknown): boolean {
  const text = textOf(spec);
  return passed.get(current)?.has(text) || requestSync<boolean>('core.isGranted', text);
}

/** A generator's body runs only when it is resumed, which would be outside the scope. */
function keepGenerator(result: unknown): void {
  const generator = result as Record<string, Callable> | undefined;
  if (typeof generator?.next !== 'function' || typeof generator.throw !== 'function') return;
  for (const name of ['next', 'return', 'throw']) {
    const method = generator[name];
    if (method) Object.defineProperty(generator, name, { value: bind(method), configurable: true, writable: true });
  }
}

export function withScope<T>(action: ScopeAction, spec: unknown, fn: () => T): T {
  if (typeof fn !== 'function') throw new TypeError(`${action}(spec, fn) needs a function: the scope lasts as it runs`);
  const text = textOf(spec);
  const scope = `${action} ${text}`;
  if (!accepted.has(scope)) {
    requestSync('core.checkScope', action, text);
    remember(accepted, scope);
  }
  return runIn({ ...current, scopes: current.scopes ? `${scope}\n${current.scopes}` : scope }, () => {
    const result = fn();
    keepGenerator(result);
    // A lazy thenable does its work when awaited, which would be outside the scope.
    const kept = keepContext(result);
    return (Object.is(kept, result) ? result : NativePromise.resolve(kept)) as T;
  });
}
