import { constants, existsSync } from 'node:fs';
import { lstat, mkdir, open, realpath, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { defaultLevel, type LevelName } from '../../policy/levels/default-policy.ts';
import { isNewerFormat } from '../../policy/levels/named-sets.ts';
import { PolicyLevel } from '../../policy/levels/policy-level.ts';
import type { PermissionKind } from '../../policy/permissions/permission-set.ts';
import { decodeText, MAX_FILE_BYTES } from '../../policy/text/decode.ts';
import { ManifestException } from '../../policy/text/errors.ts';
import { looksLikeXml } from '../../policy/text/xml.ts';
import { writeAtomically } from '../common/atomic-write.ts';
import { type LockOptions, withLock } from '../common/lock.ts';
import { codeOf } from '../common/system-errors.ts';
import { editPolicyJson } from './edit-json.ts';

export type PolicyFormat = 'json' | 'xml';

const LOCK: LockOptions = {
  staleMs: 20_000,
  waitMs: 45_000,
  busy: () => Object.assign(new Error('Another process holds the lock.'), { code: 'ELOCKED' }),
};

/** Reads an ordinary file of bounded size, and names the file in any error. */
export async function readSmallFile(file: string): Promise<Uint8Array> {
  try {
    // Opening a FIFO would otherwise wait for a writer.
    const handle = await open(file, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = await handle.stat();
      if (!stats.isFile()) throw new Error('it is not an ordinary file');
      if (stats.size > MAX_FILE_BYTES)
        throw new Error(`it is larger than the limit of ${MAX_FILE_BYTES / 2 ** 20} MiB`);
      return await handle.readFile();
    } finally {
      await handle.close();
    }
  } catch (cause) {
    const reason = codeOf(cause) === 'ENOENT' ? 'it does not exist' : (codeOf(cause) ?? (cause as Error).message);
    throw new ManifestException(`The file cannot be read: ${reason}.`, { file }, { cause });
  }
}

export function formatLevel(level: PolicyLevel, format: PolicyFormat): string {
  return `${format === 'xml' ? level.toXml() : JSON.stringify(level, null, 2)}\n`;
}

/** The file behind one policy level. */
export class LevelFile {
  readonly path: string;
  readonly #name: LevelName;
  readonly #kinds: readonly PermissionKind[];
  /** A file that the application named must exist; one in the default place need not. */
  readonly #required: boolean;

  constructor(name: LevelName, path: string, options: { kinds: readonly PermissionKind[]; required: boolean }) {
    this.path = path;
    this.#name = name;
    this.#kinds = options.kinds;
    this.#required = options.required;
  }

  async #bytes(): Promise<Uint8Array | undefined> {
    // A dangling link is a policy that cannot be read, and so is a folder that cannot be searched.
    const isAbsent = await lstat(this.path).then(
      () => false,
      (error) => codeOf(error) === 'ENOENT',
    );
    return isAbsent && !this.#required ? undefined : readSmallFile(this.path);
  }

  #parse(source: string | Uint8Array | undefined): PolicyLevel {
    if (source === undefined) return defaultLevel(this.#name);
    return PolicyLevel.parse(source, { file: this.path, kinds: this.#kinds });
  }

  async read(): Promise<PolicyLevel> {
    return this.#parse(await this.#bytes());
  }

  /** Undefined where `read` would give the default. */
  async readIfThere(): Promise<PolicyLevel | undefined> {
    const bytes = await this.#bytes();
    return bytes && this.#parse(bytes);
  }

  /** Reads, changes and saves the level while no other process can, and returns it as it was and as it is. */
  async update(change: (level: PolicyLevel) => PolicyLevel): Promise<[before: PolicyLevel, after: PolicyLevel]> {
    // Without a file, a change that is refused or does nothing should leave no folder behind either.
    if (!existsSync(this.path)) {
      const level = await this.read();
      if (change(level).equals(level)) return [level, level];
    }
    return this.#locked(async (save) => {
      const bytes = await this.#bytes();
      const before = this.#parse(bytes);
      const after = change(before);
      if (sameText(after, before)) return [before, before];
      const text = bytes && decodeText(bytes, this.path);
      const edited = text && !looksLikeXml(text) ? this.#edited(text, before, after) : undefined;
      const content = edited ?? formatLevel(after, text && looksLikeXml(text) ? 'xml' : 'json');
      // Writing afresh drops comments, so the old text is kept.
      await save(content, edited === undefined ? bytes : undefined);
      return [before, after];
    });
  }

  #edited(text: string, before: PolicyLevel, after: PolicyLevel): string | undefined {
    const edited = editPolicyJson(text, before.toJSON(), after.toJSON());
    try {
      return edited !== undefined && sameText(this.#parse(edited), after) ? edited : undefined;
    } catch {
      return undefined;
    }
  }

  /** Replaces the level, even if its file is broken, and returns what it was if that can be told. */
  async replace(level: PolicyLevel): Promise<PolicyLevel | undefined> {
    if (!this.#required && !existsSync(dirname(this.path)) && level.equals(this.#parse(undefined))) return level;
    return this.#locked(async (save) => {
      const bytes = existsSync(this.path) ? await readSmallFile(this.path) : undefined;
      const before = await this.readUnlessBroken();
      if (before && sameText(before, level)) return before;
      const isXml = /\.(xml|config)$/i.test(this.path);
      await save(formatLevel(level, isXml ? 'xml' : 'json'), bytes);
      return before;
    });
  }

  /** A file of a newer format is not broken, and stays refused. */
  async readUnlessBroken(): Promise<PolicyLevel | undefined> {
    try {
      return await this.read();
    } catch (error) {
      if (error instanceof ManifestException && !isNewerFormat(error)) return undefined;
      throw error;
    }
  }

  async #locked<T>(
    work: (save: (content: string, old: Uint8Array | undefined) => Promise<void>) => Promise<T>,
  ): Promise<T> {
    try {
      await mkdir(dirname(this.path), { recursive: true });
      const target = await realpath(this.path).catch(() => this.path);
      return await withLock(`${target}.lock`, LOCK, (checkLock) =>
        work(async (content, old) => {
          // What could not be read again would stop every host from starting.
          this.#parse(Buffer.from(content));
          checkLock();
          if (old) await writeAtomically(`${target}.old`, old, { mode: (await stat(target)).mode });
          checkLock();
          await writeAtomically(target, content);
        }),
      );
    } catch (cause) {
      if (cause instanceof ManifestException || codeOf(cause) === undefined) throw cause;
      const advice = /^E(ACCES|PERM|ROFS)$/.test(codeOf(cause) as string)
        ? ' Run as an administrator, or use --data-dir.'
        : '';
      const reason = `The ${this.#name} level cannot be saved (${codeOf(cause)}), and is unchanged.${advice}`;
      throw new ManifestException(reason, { file: this.path }, { cause });
    }
  }
}

/** Finer than `equals`, for which a path below another adds nothing, though it may be a link. */
export const sameText = (a: PolicyLevel, b: PolicyLevel): boolean => isDeepStrictEqual(a.toJSON(), b.toJSON());
