import { LimitException } from '../../common/errors.ts';
import { quoted } from '../../database/names.ts';
import type { Caller } from '../../gate/capability.ts';
import type { HostServices } from '../shared/services.ts';
import type { Store } from './store.ts';

/** Each request may be put to a person, and holds the plugin's deadline meanwhile. */
const MAX_REFUSALS = 3;

const runs = new WeakMap<AbortSignal, { asking: boolean; refusals: number }>();

export async function increaseQuota(
  services: HostServices,
  caller: Caller,
  store: Store,
  requested: number,
): Promise<boolean> {
  const { used, quota } = await store.usage();
  if (requested <= quota) throw new RangeError(`The new quota must be larger than the present one, ${quota} bytes.`);

  const { plugin, domain, stopped } = caller;
  const run = runs.get(stopped) ?? { asking: false, refusals: 0 };
  runs.set(stopped, run);
  if (run.asking) throw new LimitException('ERR_LIMIT', `${quoted(plugin.name)} is already asking for a larger quota.`);
  if (run.refusals >= MAX_REFUSALS) return false;

  const { name, evidence } = plugin;
  const request = { plugin: name, evidence, scope: store.label.scope, user: domain.user, used, quota, requested };
  let approved = false;
  run.asking = true;
  try {
    approved = (await caller.waitForPerson(() => services.approveQuota(request))) === true;
  } catch (error) {
    services.logger.error({ err: error, plugin: name }, 'approveQuota failed, so the request is refused');
  } finally {
    run.asking = false;
  }
  if (approved) await store.raiseQuota(requested);
  else run.refusals++;
  return approved;
}
