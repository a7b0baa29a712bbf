import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_FILE_BYTES } from '../../policy/text/decode.ts';
import { Inputs } from '../bundling/inputs.ts';
import type { PolicyAdmin } from './index.ts';

/** How long a save may leave a file missing or half written. */
const SAVE_MS = 500;

/** Gives a function that takes up what has changed in the policy files, and tells which of them are broken. */
export function policyPoller(policy: PolicyAdmin): () => Promise<Error[]> {
  let seen: Inputs | undefined;
  return async () => {
    if (await seen?.unchanged()) return [];
    // Noted before they are taken up, so that a change in between shows at the next look.
    const inputs = new Inputs();
    for (const name of policy.files) {
      const path = inputs.realPath(name);
      if (inputs.kind(path) !== 'file') continue;
      await inputs.read(path, { name, maxBytes: MAX_FILE_BYTES }).catch(() => inputs.markIncomplete());
    }
    let errors = await policy.refresh({ takeMissing: false });
    if (errors.length > 0) {
      await sleep(SAVE_MS, undefined, { ref: false });
      errors = await policy.refresh({ takeMissing: await inputs.unchanged() });
    }
    seen = errors.length > 0 ? undefined : inputs;
    // Only a broken file has a code. One that is still coming and going is looked at again.
    return errors.filter((error) => 'code' in error);
  };
}
