import { z } from 'zod';
import { ZONES } from '../../policy/evidence/evidence.ts';
import { LEVEL_NAMES } from '../../policy/levels/default-policy.ts';
import { BUILT_IN_KINDS } from '../../policy/permissions/kinds/index.ts';
import { BUILT_IN_SETS } from '../../policy/permissions/permission-literal.ts';
import { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { RefusalLog } from '../audit/refusal-log.ts';
import type { Host } from '../host.ts';
import { CHANGE, changePolicy, readTypedSet, TYPED_SET } from './changes.ts';
import { showExplanation, showLevel, showSet } from './present.ts';

type Route = (body: unknown) => Promise<unknown>;

const text = z.string().min(1);
const BY_ID = z.strictObject({ id: text });
const SUBJECT = z.strictObject({ source: text.optional(), zone: z.enum(ZONES).optional() });

async function policyOf({ policy }: Host) {
  await policy.reload();
  return {
    levels: LEVEL_NAMES.map((name) => showLevel(name, policy.levels[name], policy.fileOf(name))),
    builtInSets: [...BUILT_IN_SETS.keys()].map((name) => ({ name, ...showSet(PermissionSet.from(name)) })),
  };
}

async function evaluate(host: Host, { source, zone }: z.infer<typeof SUBJECT>) {
  await host.policy.reload();
  return showExplanation(
    source === undefined
      ? host.policy.resolve({ zone: zone ?? 'Internet', applicationDirectory: host.appBase })
      : await host.explain(source, { zone }),
  );
}

async function pluginsOf({ installed, trust }: Host) {
  return {
    installed: (await installed.list()).map((plugin) => ({ ...plugin, agreed: showSet(plugin.agreed) })),
    decisions: (await trust.list()).map((decision) => ({ ...decision, permissions: showSet(decision.permissions) })),
  };
}

async function storesOf({ stores }: Host) {
  return (await stores.list()).map((store) => ({
    ...store,
    quota: store.quota < Number.MAX_SAFE_INTEGER ? store.quota : null,
  }));
}

async function refusalsIn(log: RefusalLog, host: Host) {
  const recent = await log.recent();
  // Only by its name is an installed plugin judged with its consent. A broken record is for the other view to report.
  const installed = await host.installed.list().catch(() => []);
  const sources = new Map<unknown, string>(installed.map(({ origin, name }) => [origin, `installed:${name}`]));
  const refusals = recent.refusals.map((refusal) => ({
    ...refusal,
    source: sources.get(refusal.failed.url) ?? refusal.failed.url,
    hostKinds: Object.keys(refusal.demanded ?? {}).filter(
      (kind) => kind !== 'unrestricted' && !BUILT_IN_KINDS.has(kind),
    ),
  }));
  return { ...recent, refusals };
}

/** A route whose body is checked before `answer` sees it. */
function taking<Schema extends z.ZodType, Answer>(schema: Schema, answer: (body: z.output<Schema>) => Answer) {
  return async (body: z.input<Schema>) => answer(schema.parse(body));
}

function routeTable(host: Host) {
  const refusals = new RefusalLog(host.dataDir, host.internals.logger);
  return {
    'GET /api/policy': () => policyOf(host),
    'POST /api/policy': taking(CHANGE, (change) => changePolicy(host, change)),
    'POST /api/describe': taking(TYPED_SET, (set) => showSet(readTypedSet(set, host))),
    'POST /api/evaluate': taking(SUBJECT, (subject) => evaluate(host, subject)),
    'GET /api/plugins': () => pluginsOf(host),
    'POST /api/trust/revoke': taking(BY_ID, async ({ id }) => ({ revoked: await host.trust.revoke(id) })),
    'GET /api/stores': () => storesOf(host),
    'POST /api/stores/remove': taking(BY_ID, async ({ id }) => ({ removed: await host.stores.remove(id) })),
    'GET /api/refusals': () => refusalsIn(refusals, host),
  };
}

/** All that the page can ask for, by method and path. The server answers the session's route itself, without a token. */
export type Routes = ReturnType<typeof routeTable> & {
  'POST /api/session': (body: { code: string }) => { token: string };
};

export const routesFor = (host: Host) => new Map(Object.entries(routeTable(host))) as ReadonlyMap<string, Route>;
