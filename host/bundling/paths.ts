import { relative, sep } from 'node:path';

export const portablePath = (folder: string, path: string): string => relative(folder, path).split(sep).join('/');

const KEY_FILE = /\.(key|p12|pfx|p8|jks|keystore|ppk|snk|env)$|^id_(rsa|dsa|ecdsa|ed25519)/i;
const PRIVATE_KEY = /-----BEGIN [A-Z ]{0,30}PRIVATE KEY/;

/** Whether a '/'-separated path is hidden, or named as keys and environment files are. */
export const isSecretName = (path: string): boolean =>
  path.split('/').some((segment) => segment.startsWith('.') || KEY_FILE.test(segment));

/** Dropping the zero bytes finds a key that was saved as UTF-16 as well. */
export const holdsPrivateKey = (bytes: Buffer): boolean =>
  PRIVATE_KEY.test(bytes.toString('latin1', 0, 65_536).replaceAll('\0', ''));

export const sizeText = (bytes: number): string =>
  bytes < 2 ** 20 ? `${Math.round(bytes / 2 ** 10)} KB` : `${Math.round(bytes / 2 ** 20)} MB`;
