import { PermissionSet } from '../../../policy/permissions/permission-set.ts';
import type { HeaderList, TlsChoices } from '../../../sandbox/wire/web.ts';
import type { Secret } from '../../common/secrets.ts';
import type { Caller } from '../../gate/capability.ts';
import { changesTrust, identityOnly } from './tls-choices.ts';
import { asWebSocket } from './websocket-url.ts';

/** A short placeholder may stand for a long value, so this bounds the size of the head. */
const MAX_USES = 16;

interface Unsent {
  readonly headers: HeaderList;
  readonly tls: TlsChoices | undefined;
}

/**
 * Puts the plugin's secrets in place of their placeholders, where `url` is among their destinations. Elsewhere the
 * placeholder stays, and `onWithheld` hears of it.
 */
export function withSecrets(
  request: Unsent,
  { url, isUpgrade, demand }: { url: URL; isUpgrade: boolean; demand: PermissionSet },
  caller: Caller,
  onWithheld: (secret: Secret) => void,
): Unsent {
  const { secrets } = caller.plugin;
  if (secrets.isEmpty) return request;
  const forms = isUpgrade ? [url, asWebSocket(url)].map((form) => PermissionSet.forUrl(form)) : [demand];
  let uses = 0;

  const mayGo = (secret: Secret): boolean => {
    if (!forms.some((form) => secret.goesTo(form))) {
      if (secret.wouldBeExposedAt(url)) {
        const remedy = `Use https, or add ${url.origin} to its destinations.`;
        caller.refuse(demand, `The secret ${secret.name} is not sent over plain http. ${remedy}`);
      }
      onWithheld(secret);
      return false;
    }
    if (url.protocol === 'https:' && changesTrust(request.tls)) {
      const remedy = 'Leave out ca and rejectUnauthorized; the application can give the CA in web.ca.';
      caller.refuse(demand, `The secret ${secret.name} goes only to a server that the host trusts. ${remedy}`);
    }
    if (++uses > MAX_USES) throw new TypeError(`The headers of a request may hold secrets ${MAX_USES} times.`);
    return true;
  };

  const headers = request.headers.map(([name, value]): [string, string] => {
    const [, scheme, encoded] = /^(basic +)([\da-z+/]+=*)$/i.exec(value) ?? [];
    if (!encoded) return [name, secrets.substitute(value, mayGo)];
    const credentials = Buffer.from(encoded, 'base64').toString('latin1');
    const real = secrets.substitute(credentials, mayGo);
    return [name, real === credentials ? value : scheme + Buffer.from(real, 'latin1').toString('base64')];
  });
  return uses > 0 ? { headers, tls: identityOnly(request.tls) } : request;
}
