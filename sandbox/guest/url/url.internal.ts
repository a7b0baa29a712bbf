import type { InspectOptions } from 'node:util';
import { URL as PackageURL, URLSearchParams } from 'whatwg-url';
import { nodeError } from '../helpers/errors.ts';
import { inspect } from '../helpers/lazy.ts';
import { unsupportedMembers } from '../helpers/unsupported.ts';
import { INSPECT, webInterface } from '../helpers/web-interface.ts';

const PARTS = 'href origin protocol username password host hostname port pathname search searchParams hash';

/** A proxy, not a subclass, so that what `URL.parse` makes is an instance too. It adds Node's error code. */
const URL = new Proxy(PackageURL, {
  construct(target, args, newTarget) {
    try {
      return Reflect.construct(target, args, newTarget === URL ? target : newTarget);
    } catch (error) {
      if (!(error instanceof TypeError) || !error.message.startsWith('Invalid')) throw error;
      throw Object.assign(nodeError(TypeError, 'ERR_INVALID_URL', 'Invalid URL'), { input: `${args[0]}` });
    }
  },
}) as typeof PackageURL;

Object.assign(URL, unsupportedMembers('URL', 'createObjectURL revokeObjectURL'));
Object.defineProperty(URL.prototype, 'constructor', { value: URL });
webInterface(URL, 'URL', PARTS.split(' '));
webInterface(URLSearchParams, 'URLSearchParams');
Object.defineProperty(URLSearchParams.prototype, INSPECT, {
  value(this: URLSearchParams, _depth: number, options: InspectOptions): string {
    const pairs = [...this].map((pair) => pair.map((text) => inspect(text, options)).join(' => '));
    return `URLSearchParams {${pairs.length > 0 ? ` ${pairs.join(', ')} ` : ''}}`;
  },
});

export { URL, URLSearchParams };
