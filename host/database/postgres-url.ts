import { invalidOption } from '../common/options.ts';

export const isPostgresUrl = (text: string): boolean => /^postgres(ql)?:\/\//i.test(text);

/** Undefined too where a part of the password may have been taken for the host or the path. */
function parse(url: string): URL | undefined {
  // With a socket's folder in the query, a user may come without a host.
  const whole = url.replace('@/', '@localhost/');
  if (!URL.canParse(whole)) return undefined;
  const address = new URL(whole);
  const rest = [address.pathname, address.hash, ...address.searchParams.keys()];
  return rest.some((part) => part.includes('@')) ? undefined : address;
}

/** Names a database in messages, without user or password. */
export function labelOf(url: string): string {
  const address = parse(url);
  return address ? `${address.protocol}//${address.host}${address.pathname}` : 'PostgreSQL';
}

/** The error does not repeat the text, since that may hold a password. */
export function checkDatabaseUrl(url: string): string {
  if (isPostgresUrl(url) && parse(url)) return url;
  return invalidOption(
    'database must be a URL such as postgres://user:password@host/name. In a password, write / as %2F, ? as %3F and # as %23.',
  );
}
