import url from 'node:url';
import { type Budget, type Given, type Operation, oneOf } from './budget.ts';

const SETTABLE = [
  'protocol',
  'username',
  'password',
  'host',
  'hostname',
  'port',
  'pathname',
  'search',
  'hash',
] as const;
const ENCODINGS = ['utf8', 'latin1', 'ascii', 'utf16le', 'hex', 'base64', 'base64url'] as const;
const MAX_SHARED_URL = 16 * 1024 * 1024;
/** The time that Punycode takes grows with the square of a name's length. */
const MAX_SHARED_HOST = 4096;
const AUTHORITY = /^[\0- ]*(?:[a-z][a-z\d+.\t\n\r-]*:)?[/\\\t\n\r]*[^/?#]*/i;

function checked(budget: Budget, text: unknown): string {
  if (typeof text !== 'string') throw new TypeError('Text is needed');
  if (budget.mayBlock || text.length <= MAX_SHARED_HOST) return text;
  budget.limitShared(text.length, MAX_SHARED_URL, 'The length of a URL');
  const authority = AUTHORITY.exec(text)?.[0] ?? '';
  if (/[^ -$&-~]|xn--/i.test(authority) && !/^data:(?![/\\\t\n\r])/.test(text)) {
    budget.limitShared(authority.length, MAX_SHARED_HOST, 'The length of an international host name');
  }
  return text;
}

function partsOf(parsed: URL): string[] {
  const { href, origin, protocol, username, password, host, hostname, port, pathname, search, hash } = parsed;
  return [href, origin, protocol, username, password, host, hostname, port, pathname, search, hash];
}

/** Answers a request that starts with URL_MARK. The parser leaves no line break in any part. */
export function parseMarkedUrl(request: string): string {
  const end = request.indexOf('\n');
  const parsed = end < 0 ? URL.parse(request.slice(1)) : URL.parse(request.slice(1, end), request.slice(end + 1));
  return parsed ? partsOf(parsed).join('\n') : '';
}

/** Only Node's own names, so that no field takes the place of a method. */
function legacyUrl(budget: Budget, fields: Given): Given {
  const made = new (url as Given).Url();
  for (const name of Object.keys(made)) {
    if (typeof fields[name] === 'string') checked(budget, fields[name]);
    made[name] = fields[name];
  }
  return made;
}

export const textOperations: Record<string, Operation> = {
  'url.parse'(budget, input, base) {
    const parsed = URL.parse(checked(budget, input), base === undefined ? undefined : checked(budget, base));
    return parsed && partsOf(parsed);
  },
  'url.set'(budget, href, name, value) {
    const parsed = new URL(checked(budget, href));
    // A setter parses the URL again, and Node aborts if that fails.
    if (URL.canParse(parsed.href)) parsed[oneOf(SETTABLE, name)] = checked(budget, value);
    return partsOf(parsed);
  },
  'url.domain': (budget, name, domain) =>
    url[oneOf(['domainToASCII', 'domainToUnicode'], name)](checked(budget, domain)),
  'url.legacyParse': (budget, input, slashesDenoteHost) => ({
    ...new (url as Given).Url().parse(checked(budget, input), false, slashesDenoteHost),
  }),
  'url.legacyFormat': (budget, fields) => legacyUrl(budget, fields).format(),
  'url.legacyResolve': (budget, from, to) => ({ ...legacyUrl(budget, from).resolveObject(legacyUrl(budget, to)) }),

  'text.decode': (_, bytes, encoding) => Buffer.prototype.toString.call(bytes, oneOf(ENCODINGS, encoding)),
  'text.encode': (_, text, encoding) => Buffer.from(String(text), oneOf(ENCODINGS, encoding)),
};
