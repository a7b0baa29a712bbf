import { type Content, extractBody } from './content.ts';
import type { FormData } from './form-data.ts';
import type { Headers } from './headers.ts';
import { decodeForm } from './multipart.ts';

export const contents = new WeakMap<Message, Content | null>();

export const contentOf = (message: Message): Content | null => contents.get(message) ?? null;

export function setBody(message: Message, body: unknown): void {
  if (body === null || body === undefined) return;
  const { content, type } = extractBody(body);
  contents.set(message, content);
  if (type && !message.headers.has('content-type')) message.headers.set('content-type', type);
}

const bytesOf = async (message: Message): Promise<Uint8Array<ArrayBuffer>> =>
  contentOf(message)?.bytes() ?? new Uint8Array();

const textOf = async (message: Message): Promise<string> => new TextDecoder().decode(await bytesOf(message));

export function parseUrl(url: unknown, base?: URL): URL {
  try {
    return new URL(String(url), base);
  } catch (cause) {
    throw new TypeError(`Failed to parse URL from ${url}`, { cause });
  }
}

export abstract class Message {
  abstract readonly headers: Headers;

  get body(): ReadableStream | null {
    return contentOf(this)?.stream ?? null;
  }

  get bodyUsed(): boolean {
    return contentOf(this)?.used ?? false;
  }

  bytes(): Promise<Uint8Array> {
    return bytesOf(this);
  }

  text(): Promise<string> {
    return textOf(this);
  }

  async arrayBuffer(): Promise<ArrayBuffer> {
    return (await bytesOf(this)).buffer;
  }

  async json(): Promise<unknown> {
    return JSON.parse(await textOf(this));
  }

  async blob(): Promise<Blob> {
    return new Blob([await bytesOf(this)], { type: this.headers.get('content-type') ?? '' });
  }

  async formData(): Promise<FormData> {
    return decodeForm(await bytesOf(this), this.headers.get('content-type') ?? '');
  }
}
