import { unescape as percentDecode } from 'node:querystring';
import { invalidOption } from '../../common/options.ts';
import { addressRanges } from './addresses.ts';

export interface ProxyServer {
  /** Without its credentials. */
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
}

export type ProxyChoice = (destination: URL) => ProxyServer | undefined;

export const bareHost = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');
export const portOf = (url: URL): number => Number(url.port || (url.protocol === 'https:' ? 443 : 80));

/** The error does not quote the text, which may hold a password. */
function readProxy(text: string, problem: string): ProxyServer {
  const url = URL.parse(text);
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') invalidOption(problem);
  const credentials = Buffer.from(percentDecode(`${url.username}:${url.password}`)).toString('base64');
  const headers = { ...((url.username || url.password) && { 'Proxy-Authorization': `Basic ${credentials}` }) };
  return { url: new URL(url.origin), headers };
}

/** One entry of NO_PROXY: `*`, a name with all below it, or an address, each with a port or none; or a CIDR range. */
function exemption(entry: string): (url: URL) => boolean {
  const [, host = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  const name = host.replace(/^\*?\.|\.$|^\[|\]$/g, '');
  const matches = (target: string): boolean => {
    try {
      return addressRanges([name])(target);
    } catch {
      // One of the two is a name.
      return name === '*' || `.${target.replace(/\.$/, '')}`.endsWith(`.${name}`);
    }
  };
  return (url) => (port === undefined || Number(port) === portOf(url)) && matches(bareHost(url));
}

/** Reads `web.proxy`, and for 'env' the variables, once. */
export function chooseProxy(option: string | undefined, env: NodeJS.ProcessEnv = process.env): ProxyChoice {
  if (option === undefined) return () => undefined;
  if (option !== 'env') {
    const proxy = readProxy(option, "web.proxy must be 'env', or an http: or https: URL such as http://proxy:3128.");
    return () => proxy;
  }
  const variable = (name: string): string => (env[name.toLowerCase()] || env[name] || '').trim();
  const [plain, secure] = ['HTTP_PROXY', 'HTTPS_PROXY'].map((name) => {
    const text = variable(name);
    const problem = `web.proxy is 'env', so ${name} must be an http: or https: URL such as http://proxy:3128.`;
    return text ? readProxy(text.includes('://') ? text : `http://${text}`, problem) : undefined;
  });
  const exemptions = (
    variable('NO_PROXY')
      .toLowerCase()
      .match(/[^\s,]+/g) ?? []
  ).map(exemption);
  return (url) => {
    if (exemptions.some((isExempt) => isExempt(url))) return undefined;
    return url.protocol === 'https:' ? secure : plain;
  };
}
