export { type DownloadOptions, download } from './download.ts';
export { type Packed, type PackOptions, pack } from './pack.ts';
export { generateKey } from './pem.ts';
export type { PublisherOptions } from './publishers.ts';
export { openPackage, type PackageInfo, type VerifyOptions, verify } from './verify.ts';
