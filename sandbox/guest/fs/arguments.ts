import { Buffer } from 'node:buffer';
import { bufferOf, encoded } from '../helpers/bytes.ts';
import { abortError, expectSignal, integer, invalidType, invalidValue } from '../helpers/errors.ts';
import { runtime } from '../runtime.ts';
import { constants } from './constants.ts';

export interface Options {
  encoding?: string | null;
  flag?: string | number;
  mode?: string | number;
  signal?: AbortSignal;
  flush?: boolean;
  recursive?: boolean;
  force?: boolean;
  maxRetries?: number;
  retryDelay?: number;
  withFileTypes?: boolean;
  bigint?: boolean;
  throwIfNoEntry?: boolean;
}

const isUrl = (value: unknown): value is URL =>
  typeof value === 'object' && value !== null && 'href' in value && 'protocol' in value;

export function pathOf(value: unknown, name = 'path'): string {
  let path: string;
  if (typeof value === 'string') path = value;
  else if (value instanceof Uint8Array) path = bufferOf(value).toString();
  else if (isUrl(value)) path = runtime.require<typeof import('node:url')>('url').fileURLToPath(value.href);
  else throw invalidType(name, 'of type string or an instance of Buffer or URL', value);
  if (path.includes('\0')) {
    throw invalidValue(name, path.replaceAll('\0', '\\x00'), 'must be a string, Uint8Array, or URL without null bytes');
  }
  return path;
}

export function optionsOf<T extends Options = Options>(value: unknown): T {
  if (value === undefined || value === null) return {} as T;
  if (typeof value !== 'string' && typeof value !== 'object') {
    throw invalidType('options', 'one of type string or object', value);
  }
  const options = (typeof value === 'string' ? { encoding: value } : value) as T;
  const { encoding } = options;
  if (encoding && encoding !== 'buffer' && !Buffer.isEncoding(encoding)) {
    throw invalidValue('encoding', encoding, 'is invalid encoding');
  }
  expectSignal(options.signal);
  return options;
}

export const isUtf8 = (encoding: unknown): boolean => typeof encoding === 'string' && /^utf-?8$/i.test(encoding);

export const nameIn = (name: string, { encoding }: Options): string | Buffer =>
  !encoding || isUtf8(encoding) ? name : encoded(Buffer.from(name), encoding);

export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

export function modeOf(value: unknown, fallback?: number): number {
  const mode = value ?? fallback;
  if (typeof mode !== 'string') return integer(mode, 'mode', 0, 2 ** 32 - 1);
  if (!/^[0-7]+$/.test(mode)) throw invalidValue('mode', mode, 'must be a 32-bit unsigned integer or an octal string');
  return Number.parseInt(mode, 8);
}

export function flagsOf(value: unknown): Record<string, boolean> {
  if (typeof value === 'number') {
    const has = (bit: number): boolean => (value & bit) !== 0;
    return {
      read: !has(constants.O_WRONLY),
      write: has(constants.O_WRONLY | constants.O_RDWR),
      append: has(constants.O_APPEND),
      create: has(constants.O_CREAT),
      exclusive: has(constants.O_EXCL),
      truncate: has(constants.O_TRUNC),
      noFollow: has(constants.O_NOFOLLOW),
      folderOnly: has(constants.O_DIRECTORY),
      sync: has(constants.O_SYNC),
    };
  }
  if (typeof value !== 'string' || !/^(?:[rwa]|[ra]s|s[ra]|[wa]x|x[wa])\+?$/.test(value))
    throw invalidValue('flags', value);
  const has = (letter: string): boolean => value.includes(letter);
  return {
    read: has('r') || has('+'),
    write: !has('r') || has('+'),
    append: has('a'),
    create: !has('r'),
    exclusive: has('x'),
    truncate: has('w'),
    sync: has('s'),
  };
}

export function secondsOf(time: unknown): number {
  if (time instanceof Date) return time.getTime() / 1000;
  const seconds = typeof time === 'string' ? Number(time) : time;
  if (typeof seconds !== 'number' || !Number.isFinite(seconds)) {
    throw invalidType('time', 'an instance of Date or an Time in seconds', time);
  }
  return seconds < 0 ? Date.now() / 1000 : seconds;
}

export const handleOf = (fd: unknown): number => integer(fd, 'fd', 0, 2 ** 31 - 1);

/** The number of a descriptor or FileHandle given in place of a path. */
export function descriptorIn(file: unknown): number | undefined {
  const fd = typeof file === 'number' ? file : (file as { fd?: unknown } | undefined)?.fd;
  return typeof fd === 'number' ? fd : undefined;
}

export const childOf = (folder: string, name: string): string =>
  folder.endsWith('/') ? folder + name : `${folder}/${name}`;
