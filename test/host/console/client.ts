import { request } from 'node:http';

interface Sending {
  headers?: Record<string, string>;
  /** JSON, unless it is a string. */
  body?: unknown;
}

/** Unlike fetch, this sends any Host, and the path as it is spelled. */
export function send(origin: string, path: string, { headers, body }: Sending = {}) {
  return new Promise<{ status: number; headers: object; text: string }>((resolve, reject) => {
    const method = body === undefined ? 'GET' : 'POST';
    const options = { path, method, agent: false, headers: { 'content-type': 'application/json', ...headers } };
    request(origin, options, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode, headers: response.headers, text });
    })
      .on('error', reject)
      .end(typeof body === 'string' ? body : JSON.stringify(body));
  });
}

export const trade = (link: string) =>
  send(new URL(link).origin, '/api/session', { body: { code: link.split('#code=')[1] } });

/** Signs in as the page does. */
export async function clientFor(link: string) {
  const authorization = `Bearer ${JSON.parse((await trade(link)).text).token}`;
  async function api(path: string, body?: unknown) {
    const { status, text } = await send(new URL(link).origin, `/api/${path}`, { headers: { authorization }, body });
    return { status, body: JSON.parse(text) };
  }
  return { api, authorization };
}
