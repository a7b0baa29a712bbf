import type { Answer, Body, Route } from './types.ts';

// Unlike a cookie, local storage is not shared with other ports of this machine.
const TOKEN_KEY = 'plugward-token';

let token: string | undefined;
let linkProblem: string | undefined;

/** Storage may be switched off. The token then lasts as long as the page. */
function withStorage<T>(use: (storage: Storage) => T) {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

/** The server's words, and the status of its answer. */
export class ApiError extends Error {
  status = 0;
}

/** A refusal throws an ApiError. */
export async function api<Name extends Route>(route: Name, ...[body]: Body<Name>): Promise<Answer<Name>> {
  const [method, path] = route.split(' ') as [string, string];
  const response = await fetch(path, {
    method,
    headers: { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) },
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new Error('The console does not answer. Start "plugward console" again, and open the link that it prints.');
  });
  const answer: unknown = await response.json();
  if (response.ok) return answer as Answer<Name>;
  const { status } = response;
  throw Object.assign(new ApiError((status === 401 && linkProblem) || (answer as { error: string }).error), { status });
}

/** Trades the link's code for the token, and takes the code out of the address bar. */
export async function signIn() {
  token = withStorage((storage) => storage.getItem(TOKEN_KEY)) ?? token;
  const [, code] = /^#code=(.*)/.exec(location.hash) ?? [];
  if (code === undefined) return;
  history.replaceState(null, '', '/');
  linkProblem = undefined;
  try {
    const session = await api('POST /api/session', { code });
    token = session.token;
    withStorage((storage) => storage.setItem(TOKEN_KEY, session.token));
  } catch (error) {
    linkProblem = (error as Error).message;
  }
}
