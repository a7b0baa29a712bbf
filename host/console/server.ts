import { once } from 'node:events';
import { readdir, readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ZodError, z } from 'zod';
import { PlugwardError } from '../../policy/text/errors.ts';
import type { Host } from '../host.ts';
import { Access } from './access.ts';
import { type Content, HttpError, json, readJsonBody, send } from './http.ts';
import { type Routes, routesFor } from './routes.ts';

const PAGE_FOLDER = fileURLToPath(new URL('page', import.meta.url));
const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

export interface ConsoleOptions {
  /** By default, any free one. */
  readonly port?: number | undefined;
  /** Called when somebody has tried the link after it expired. */
  onNewLink(link: string): void;
  /** The built page. By default, the one beside this module. */
  readonly pageFolder?: string;
}

export interface RunningConsole {
  readonly link: string;
  close(): Promise<void>;
}

/** Read once, so that no request ever names a path on disk. */
async function readPage(folder: string): Promise<Map<string, Content>> {
  const files = new Map<string, Content>();
  for (const name of await readdir(folder, { recursive: true })) {
    const type = TYPES[extname(name)];
    const path = name === 'index.html' ? '/' : `/${name.replaceAll(sep, '/')}`;
    if (type) files.set(`GET ${path}`, { type, body: await readFile(join(folder, name)) });
  }
  return files;
}

function asHttpError(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error;
  if (error instanceof ZodError) return new HttpError(400, z.prettifyError(error));
  const { code, syscall, message } = Object(error);
  const isBadInput = error instanceof PlugwardError || code === 'ERR_INVALID_OPTION' || syscall !== undefined;
  return isBadInput ? new HttpError(422, message) : undefined;
}

export async function startConsole(
  host: Host,
  { port = 0, onNewLink, pageFolder = PAGE_FOLDER }: ConsoleOptions,
): Promise<RunningConsole> {
  const page = await readPage(pageFolder);
  const routes = routesFor(host);
  const server = createServer({ requestTimeout: 30_000, headersTimeout: 10_000 });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const access = new Access((server.address() as AddressInfo).port, onNewLink);

  async function answer(request: IncomingMessage): Promise<Content> {
    access.checkOrigin(request);
    const name = `${request.method} ${request.url?.split('?')[0]}`;
    const file = page.get(name);
    if (file) return file;
    if (name === 'POST /api/session') {
      const token = access.tokenFor(Object(await readJsonBody(request)).code);
      return json({ token } satisfies ReturnType<Routes[typeof name]>);
    }
    access.checkToken(request);
    const route = routes.get(name);
    if (!route) throw new HttpError(404, 'The console has no such address.');
    return json(await route(request.method === 'POST' ? await readJsonBody(request) : undefined));
  }

  server.on('request', async (request, response) => {
    try {
      send(response, 200, await answer(request));
    } catch (error) {
      const known = asHttpError(error);
      if (!known && !request.errored) host.internals.logger.error({ err: error }, 'The console failed');
      send(response, known?.status ?? 500, json({ error: (known ?? Object(error)).message }));
    }
  });

  return {
    link: access.link,
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}
