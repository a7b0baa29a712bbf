import { createHash, randomBytes } from 'node:crypto';
import { constants, readFileSync } from 'node:fs';
import { lstat, mkdir, open, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { PACKAGE_ROOT } from '../common/installation.ts';
import { sha256Of } from '../packages/archive.ts';

export const DISK_CACHE_LIMITS = { bytes: 512 * 2 ** 20, entryBytes: 128 * 2 ** 20, entries: 2000 };

/** Another format takes another folder, so that releases which share a data folder leave each other's alone. */
const FOLDER = 'bundles-1';
const DIGEST_CHARACTERS = 64;
/** An entry's time says when it was last used, to this precision. */
const TOUCH_AFTER_MS = 60_000;
const OTHERS_MAY_WRITE = 0o022;

let toolchain: string | undefined;

/** All that decides what is made of the same files, and how it is serialized. */
function describeToolchain(): string {
  const build = readFileSync(join(PACKAGE_ROOT, 'dist', 'build-id'), 'utf8');
  const require = createRequire(import.meta.url);
  const versions = ['esbuild', 'acorn'].map((name) => require(`${name}/package.json`).version);
  return JSON.stringify([FOLDER, build, versions, process.env.ESBUILD_BINARY_PATH, process.versions.v8, process.arch]);
}

function nameOf(key: readonly string[]): string {
  toolchain ??= describeToolchain();
  return createHash('sha256').update(toolchain).update(JSON.stringify(key)).digest('hex');
}

/** It covers the name, so that an entry is good under no other key. */
const digestOf = (name: string, body: Uint8Array): Promise<string> => sha256Of(Buffer.from(name), body);

/**
 * Values that outlast the process, in a folder that no plugin can write. A file is a digest and a serialized value.
 * Nothing here fails: what cannot be read is missing, and what cannot be written is lost.
 */
export class DiskCache {
  readonly #folder: string;
  readonly #limits: typeof DISK_CACHE_LIMITS;
  #writes = Promise.resolve();

  constructor(dataDir: string, limits = DISK_CACHE_LIMITS) {
    this.#folder = join(dataDir, 'cache', FOLDER);
    this.#limits = limits;
  }

  read<Value>(key: readonly string[]): Promise<Value | undefined> {
    return this.#read(key).catch(() => undefined) as Promise<Value | undefined>;
  }

  /** In the background. */
  write(key: readonly string[], value: unknown): void {
    this.#writes = this.#writes.then(() => this.#write(key, value)).catch(() => {});
  }

  /** Settles when all that was given to `write` is done with. */
  flush(): Promise<void> {
    return this.#writes;
  }

  async #read(key: readonly string[]): Promise<unknown> {
    const name = nameOf(key);
    const file = await open(join(this.#folder, name), constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
    try {
      const stats = await file.stat();
      const isForeign = process.geteuid && (stats.uid !== process.geteuid() || stats.mode & OTHERS_MAY_WRITE);
      if (!stats.isFile() || isForeign || stats.size > DIGEST_CHARACTERS + this.#limits.entryBytes) return undefined;
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafeSlow(stats.size));
      const body = buffer.subarray(DIGEST_CHARACTERS, bytesRead);
      if (buffer.toString('latin1', 0, DIGEST_CHARACTERS) !== (await digestOf(name, body))) return undefined;
      const now = new Date();
      if (now.getTime() - stats.mtimeMs > TOUCH_AFTER_MS) await file.utimes(now, now).catch(() => {});
      return deserialize(body);
    } finally {
      await file.close();
    }
  }

  async #write(key: readonly string[], value: unknown): Promise<void> {
    const name = nameOf(key);
    const body = serialize(value);
    if (body.length > this.#limits.entryBytes) return;
    await mkdir(this.#folder, { recursive: true, mode: 0o700 });
    await this.#makeRoom(DIGEST_CHARACTERS + body.length);
    // No fsync: what a power cut tears fails its digest. A draft that is left behind ages out like an entry.
    const draft = join(this.#folder, `${name}.${randomBytes(5).toString('hex')}`);
    try {
      await writeFile(draft, [await digestOf(name, body), body], { flag: 'wx', mode: 0o600 });
      await rename(draft, join(this.#folder, name));
    } catch {
      await rm(draft, { force: true });
    }
  }

  /** Removes what was used longest ago. A process that is reading it has it open, and reads on. */
  async #makeRoom(bytes: number): Promise<void> {
    const paths = (await readdir(this.#folder)).map((name) => join(this.#folder, name));
    const found = await Promise.all(
      paths.map((path) =>
        lstat(path).then(
          ({ size, mtimeMs }) => [{ path, size, mtimeMs }],
          () => [],
        ),
      ),
    );
    let count = 1;
    for (const { path, size } of found.flat().sort((a, b) => b.mtimeMs - a.mtimeMs)) {
      bytes += size;
      if (++count > this.#limits.entries || bytes > this.#limits.bytes) await rm(path, { force: true }).catch(() => {});
    }
  }
}
