import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import type { Caller } from '../../gate/capability.ts';

export const asWebSocket = (url: URL): URL => new URL(url.href.replace(/^http/, 'ws'));

/**
 * A handshake is both a request for an http(s): URL and the opening of a ws(s): one. A grant of either allows it, and
 * a deny or refusal of either forbids it. Gives the one to demand.
 */
export function handshakeUrl(url: URL, caller: Caller): URL {
  const forms = [url, asWebSocket(url)].map((form) => ({
    form,
    reason: caller.whyRefused(PermissionSet.forUrl(form)),
  }));
  const chosen =
    forms.find(({ reason }) => reason === 'deny' || reason === 'refused') ?? forms.find(({ reason }) => !reason);
  return chosen?.form ?? asWebSocket(url);
}
