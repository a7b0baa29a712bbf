// Unlike a cookie, local storage is not shared with other ports of this machine.
const TOKEN_KEY = 'plugward-token';

let token;
let linkProblem;

/** Storage may be switched off. The token then lasts as long as the page. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

/** A GET, or with a body a POST. A refusal throws an error with the server's words and `status`. */
export async function api(path, body) {
  const response = await fetch(`/api/${path}`, {
    method: body ? 'POST' : 'GET',
    headers: { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) },
    body: body && JSON.stringify(body),
  }).catch(() => {
    throw new Error('The console does not answer. Start "plugward console" again, and open the link that it prints.');
  });
  const answer = await response.json();
  if (response.ok) return answer;
  const { status } = response;
  throw Object.assign(new Error((status === 401 && linkProblem) || answer.error), { status });
}

/** Trades the link's code for the token, and takes the code out of the address bar. */
export async function signIn() {
  token = withStorage((storage) => storage.getItem(TOKEN_KEY)) ?? token;
  const [, code] = /^#code=(.*)/.exec(location.hash) ?? [];
  if (code === undefined) return;
  history.replaceState(null, '', '/');
  linkProblem = undefined;
  try {
    ({ token } = await api('session', { code }));
    withStorage((storage) => storage.setItem(TOKEN_KEY, token));
  } catch (error) {
    linkProblem = error.message;
  }
}
