import { LRUCache } from 'lru-cache';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { Scope } from '../../policy/walk/stack-walk.ts';
import { LimitException } from '../common/errors.ts';
import { andThen, type MaybePromise } from '../common/slices.ts';
import type { Binder } from './binder.ts';
import { changeChain, weightOf } from './chains.ts';
import type { Chain } from './interfaces.ts';
import type { Specs } from './specs.ts';

/** Of one spec that a plugin sends, and of all the scopes along one chain. */
const MAX_SPEC_CHARS = 64 * 1024;
const MAX_SCOPES = 256;
/** After this long, the paths in a scope are looked up again: a link among them may have changed. */
const RECHECK_MS = 20;

export const SCOPE_ACTIONS = ['permitOnly', 'deny', 'assert'] as const;

function checkSize(chars: number): void {
  if (chars <= MAX_SPEC_CHARS) return;
  throw new LimitException(
    'ERR_LIMIT',
    `A demand, or the open scopes of a chain together, may have at most ${MAX_SPEC_CHARS} characters of JSON.`,
  );
}

/** Reads a spec that a guest sent as JSON. Its paths are still as spelled. */
export function readSpec(specs: Specs, json: string): PermissionSet {
  checkSize(json.length);
  return specs.parse(JSON.parse(json));
}

export function makeScope(binder: Binder, action: Scope['action'], spelled: PermissionSet): MaybePromise<Scope> {
  // A link that the plugin brought along must not widen an assert, nor narrow anything else.
  const bound = binder.bind(spelled, action === 'assert' ? 'grant' : 'check');
  return andThen(bound, (set) => ({ action, permissions: set.withAppendFromWrite() }));
}

/** The innermost first, as in `lines`. */
function readScopes(specs: Specs, binder: Binder, lines: string): MaybePromise<Scope[]> {
  const texts = lines.split('\n');
  if (texts.length > MAX_SCOPES) throw new LimitException('ERR_LIMIT', `Scopes nest at most ${MAX_SCOPES} deep.`);
  return texts.reduce<MaybePromise<Scope[]>>(
    (inner, line) =>
      andThen(inner, (scopes) => {
        const action = SCOPE_ACTIONS.find((name) => line.startsWith(`${name} `));
        if (!action) throw new TypeError('Unknown kind of scope');
        const scope = makeScope(binder, action, readSpec(specs, line.slice(action.length)));
        return andThen(scope, (made) => [...scopes, made]);
      }),
    [],
  );
}

/** Adds the scopes that a request names to its chain. Equal scopes give the same chain again, so that tables stay small. */
export class ScopedChains {
  readonly #specs: Specs;
  readonly #known: LRUCache<string, { chain: Chain; checkedAt: number }>;

  constructor(specs: Specs, limit: number) {
    this.#specs = specs;
    this.#known = new LRUCache({ maxSize: limit, sizeCalculation: ({ chain }) => Math.min(weightOf(chain), limit) });
  }

  open(chain: Chain, lines: string): MaybePromise<Chain> {
    const key = `${chain.serial}:${lines}`;
    const known = this.#known.get(key);
    if (known && performance.now() - known.checkedAt < RECHECK_MS) return known.chain;

    const scopeChars = chain.scopeChars + lines.length;
    checkSize(scopeChars);
    return andThen(readScopes(this.#specs, chain.plugin.binder, lines), (opened) => {
      const isSame = ({ permissions }: Scope, at: number): unknown =>
        known?.chain.scopes[at]?.permissions.equals(permissions);
      const scoped =
        known && opened.every(isSame)
          ? known.chain
          : changeChain(chain, { scopes: [...opened, ...chain.scopes], scopeChars });
      this.#known.set(key, { chain: scoped, checkedAt: performance.now() });
      return scoped;
    });
  }
}
