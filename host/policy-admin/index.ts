import { resolve } from 'node:path';
import { isArrayBuffer } from 'node:util/types';
import pLimit from 'p-limit';
import { z } from 'zod';
import { Evidence, type EvidenceInit } from '../../policy/evidence/evidence.ts';
import { CodeGroup, type CodeGroupInit } from '../../policy/levels/code-group.ts';
import { defaultLevel, LEVEL_NAMES, type LevelName } from '../../policy/levels/default-policy.ts';
import { applyFragment, parseFragment, revertFragment } from '../../policy/levels/fragment.ts';
import { PolicyLevel } from '../../policy/levels/policy-level.ts';
import { type Explanation, explainPolicy } from '../../policy/levels/resolve.ts';
import { type PermissionKind, PermissionSet, type PermissionSpec } from '../../policy/permissions/permission-set.ts';
import type { TextOrBytes } from '../../policy/text/decode.ts';
import { invalid, isRecord } from '../../policy/text/literal.ts';
import { quoted } from '../../policy/text/printable.ts';
import {
  anyText,
  callable,
  flag,
  invalidOption,
  oneOf,
  optionsOf,
  readOptions,
  textOrBytes,
} from '../common/options.ts';
import { formatLevel, LevelFile, type PolicyFormat, sameText } from './level-file.ts';
import { defaultPolicyFile } from './locations.ts';

/** For each level, a file in JSON or XML, or the level itself. */
export type PolicyOptions = { readonly [Name in LevelName]?: string | PolicyLevel | undefined };

export interface ChangeOptions {
  /** The level to change; by default, the user's. */
  readonly level?: LevelName | undefined;
  /** Works the change out, and saves nothing. */
  readonly dryRun?: boolean | undefined;
}

/** What a change did, or in a dry run would do. */
export interface PolicyChange {
  readonly level: LevelName;
  /** Undefined for a level that the application gave as a value, which changes in memory only. */
  readonly file: string | undefined;
  /** False if the level was like that already. */
  readonly changed: boolean;
  /** Undefined if the file could not be read. */
  readonly before: PolicyLevel | undefined;
  readonly after: PolicyLevel;
}

/** @internal */
export interface PolicyAdminOptions {
  readonly dataDir: string;
  readonly dataDirGiven: boolean;
  readonly appBase: string;
  readonly policy?: PolicyOptions | undefined;
  readonly kinds: readonly PermissionKind[];
  onChange(): Promise<void>;
}

const UNREAD = PolicyLevel.from({ root: { condition: 'all', grant: 'Nothing' } });

const aLevel = oneOf(LEVEL_NAMES);
const aLevelSource = z.union([anyText, z.custom((level) => level instanceof PolicyLevel)], 'a path or a PolicyLevel');

const policySchema = optionsOf({ enterprise: aLevelSource, machine: aLevelSource, user: aLevelSource });

/** A misspelt option would change the wrong level, or make a trial real. */
const readChange = <T>(what: string, options: T, more: z.ZodRawShape = {}): T =>
  readOptions(`the options of ${what}`, optionsOf({ level: aLevel.nullable(), dryRun: flag, ...more }), options);

const fileContent = (source: TextOrBytes): TextOrBytes =>
  isArrayBuffer(source) ? source : readOptions("A file's content", textOrBytes, source);

/**
 * A host's Enterprise, Machine and User levels. A change resolves to what it did, once it is saved and running plugins
 * have their new grants. A refused one changes nothing: it rejects with a TypeError (ERR_INVALID_OPTION) for a bad
 * option, and with a ManifestException for bad policy or a file that cannot be read or saved.
 */
export class PolicyAdmin {
  readonly #files = new Map<LevelName, LevelFile>();
  readonly #options: PolicyAdminOptions;
  #levels: Readonly<Record<LevelName, PolicyLevel>>;
  /** One reading or change at a time, so that an older one never replaces a newer one. */
  readonly #inTurn = pLimit(1);

  /** @internal Reads no file, so that a broken one can be replaced. A host uses `open`. */
  constructor(options: PolicyAdminOptions) {
    this.#options = options;
    const { dataDir, dataDirGiven, appBase, kinds } = options;
    const sources = readOptions('the option policy', policySchema, options.policy ?? {});
    const levels = LEVEL_NAMES.map((name) => {
      const source = sources[name];
      if (source instanceof PolicyLevel) return [name, source];
      const path = source === undefined ? defaultPolicyFile(name, dataDir, dataDirGiven) : resolve(appBase, source);
      this.#files.set(name, new LevelFile(name, path, { kinds, required: source !== undefined }));
      return [name, UNREAD];
    });
    this.#levels = Object.freeze(Object.fromEntries(levels));
  }

  /** @internal */
  static async open(options: PolicyAdminOptions): Promise<PolicyAdmin> {
    const admin = new PolicyAdmin(options);
    await admin.#readFiles();
    return admin;
  }

  /** The levels in force. The object is frozen, so read this again after a change. */
  get levels(): Readonly<Record<LevelName, PolicyLevel>> {
    return this.#levels;
  }

  /** The files behind the levels, whether or not they exist. */
  get files(): string[] {
    return [...this.#files.values()].map(({ path }) => path);
  }

  /** The path of a level's file, which need not exist. Undefined for a level that was given as a value. */
  fileOf(level: LevelName): string | undefined {
    return this.#files.get(level)?.path;
  }

  /** @internal The options with which `plugward policy` changes this level. Undefined where it reads another file. */
  optionsToReach(level: LevelName): string[] | undefined {
    const { dataDir, dataDirGiven } = this.#options;
    if (this.fileOf(level) !== defaultPolicyFile(level, dataDir, dataDirGiven)) return undefined;
    return dataDirGiven ? ['--data-dir', dataDir] : [];
  }

  /** A built-in set, or the set of that name in the highest level that has one. Undefined if none has. */
  namedSet(name: string): PermissionSet | undefined {
    return LEVEL_NAMES.map((level) => this.#levels[level].namedSet(name)).find(Boolean);
  }

  async #readFiles(): Promise<void> {
    const read = await Promise.all([...this.#files].map(async ([name, file]) => [name, await file.read()]));
    this.#levels = Object.freeze({ ...this.#levels, ...Object.fromEntries(read) });
  }

  /** Reads the files again, and gives running plugins their new grants. A broken file rejects, and no level changes. */
  async reload(): Promise<void> {
    await this.#inTurn(() => this.#readFiles());
    await this.#options.onChange();
  }

  /**
   * @internal Like `reload`, but a broken file leaves only its own level as it is. Gives the errors of such files.
   * Without `takeMissing`, a file that has gone counts as broken: an editor may be about to put it back.
   */
  async refresh({ takeMissing }: { takeMissing: boolean }): Promise<Error[]> {
    const errors: Error[] = [];
    let changed = false;
    await this.#inTurn(async () => {
      for (const [name, file] of this.#files) {
        try {
          const found = await file.readIfThere();
          const level = found ?? defaultLevel(name);
          if (sameText(level, this.#levels[name])) continue;
          if (!found && !takeMissing) throw new Error(`${file.path} has gone.`);
          this.#levels = Object.freeze({ ...this.#levels, [name]: level });
          changed = true;
        } catch (error) {
          errors.push(error as Error);
        }
      }
    });
    if (changed) await this.#options.onChange();
    return errors;
  }

  /** @internal Has every plugin judged again under the same levels, also those that are being loaded. */
  renew(): Promise<void> {
    this.#levels = Object.freeze({ ...this.#levels });
    return this.#options.onChange();
  }

  /** What the levels give this evidence, with paths as the policy spells them. Throws if the evidence is malformed. */
  resolve(evidence: Evidence | EvidenceInit): Explanation {
    return explainPolicy({ evidence: Evidence.from(evidence), levels: this.#levels });
  }

  /** The text of a policy file that `import` reads back. Throws a TypeError for an unknown level or format. */
  export(
    options: {
      /** By default, the user's. */
      level?: LevelName;
      /** By default, JSON. */
      format?: PolicyFormat;
    } = {},
  ): string {
    const schema = optionsOf({ level: aLevel, format: oneOf(['json', 'xml']) });
    const { level = 'user', format = 'json' } = readOptions('the options of export', schema, options);
    return formatLevel(this.#levels[level], format);
  }

  /** Changes the level as it is on disk now. `change` may be called more than once, and what it throws rejects. */
  async update(change: (level: PolicyLevel) => PolicyLevel, options: ChangeOptions = {}): Promise<PolicyChange> {
    const given = readChange('a change of policy', options);
    readOptions('The change', callable, change);
    return this.#update((level) => {
      const changed = change(level);
      return changed instanceof PolicyLevel ? changed : invalidOption('The change must return a PolicyLevel.');
    }, given);
  }

  #update(change: (level: PolicyLevel) => PolicyLevel, options: ChangeOptions): Promise<PolicyChange> {
    return this.#commit(options, async (file, current) => {
      if (file && !options.dryRun) return file.update(change);
      const before = (await file?.read()) ?? current;
      return [before, change(before)];
    });
  }

  #replace(level: PolicyLevel, options: ChangeOptions): Promise<PolicyChange> {
    return this.#commit(options, async (file, current) => [
      file ? await (options.dryRun ? file.readUnlessBroken() : file.replace(level)) : current,
      level,
    ]);
  }

  async #commit(
    options: ChangeOptions,
    work: (file: LevelFile | undefined, current: PolicyLevel) => Promise<[PolicyLevel | undefined, PolicyLevel]>,
  ): Promise<PolicyChange> {
    const level = options.level ?? 'user';
    const file = this.#files.get(level);
    const [before, after] = await this.#inTurn(async () => {
      const result = await work(file, this.#levels[level]);
      if (!options.dryRun) this.#levels = Object.freeze({ ...this.#levels, [level]: result[1] });
      return result;
    });
    if (!options.dryRun) await this.#options.onChange();
    const changed = !before || !(file ? sameText(before, after) : before.equals(after));
    return { level, file: file?.path, changed, before, after };
  }

  /** Adds a group as its parent's last child. Rejects if its name is taken, or the level lacks its parent or set. */
  async addGroup(
    init: CodeGroupInit | CodeGroup,
    options: ChangeOptions & {
      /** A name or a label; by default, the root. */
      parent?: string;
    } = {},
  ): Promise<PolicyChange> {
    const given = readChange('addGroup', options, { parent: anyText });
    const group = CodeGroup.from(init, this.#options);
    const { grant } = group;
    return this.#update((level) => {
      if (given.parent !== undefined) this.#checkLevelOf(given.parent, level);
      const home =
        typeof grant === 'string' &&
        !level.namedSet(grant) &&
        LEVEL_NAMES.find((name) => this.#levels[name].namedSet(grant));
      if (home)
        invalid(
          `The set ${quoted(grant)} belongs to the ${home} level. Add it to the ${given.level ?? 'user'} level too.`,
        );
      return level.addGroup(group, given.parent);
    }, given);
  }

  /** Removes a group and its children. Rejects if the level has no such group, or if it is the root. */
  async removeGroup(nameOrLabel: string, options?: ChangeOptions): Promise<PolicyChange> {
    readOptions("A group's name or label", anyText, nameOrLabel);
    return this.update((level) => {
      this.#checkLevelOf(nameOrLabel, level);
      return level.removeGroup(nameOrLabel);
    }, options);
  }

  /** Says so if a group that this level lacks is in another. */
  #checkLevelOf(name: string, level: PolicyLevel): void {
    const holds = (one: PolicyLevel): boolean => one.groups().some(({ group }) => group.name === name);
    const home = !holds(level) && LEVEL_NAMES.find((other) => holds(this.#levels[other]));
    if (home)
      invalid(`The code group ${quoted(name)} is in the ${home} level. Name that level, as in --level ${home}.`);
  }

  /** Adds a named set, which the groups of its level can then grant. Rejects if the name is taken or built in. */
  async addSet(
    name: string,
    spec: PermissionSpec,
    options: ChangeOptions & {
      /** Replaces the level's set of that name, if it has one. */
      replace?: boolean;
    } = {},
  ): Promise<PolicyChange> {
    readOptions("A set's name", anyText, name);
    const given = readChange('addSet', options, { replace: flag.nullable() });
    const permissions = PermissionSet.from(spec, {
      kinds: this.#options.kinds,
      namedSets: (one) => this.namedSet(one),
    });
    return this.#update((level) => {
      const present = level.sets.find((set) => set.name === name);
      if (present && !given.replace)
        invalid(`There is already a set named ${quoted(name)}. To change it, use --replace.`);
      return level.withSet(name, permissions);
    }, given);
  }

  /** Removes a named set. Rejects if it is built in, if the level lacks it, or if a group still grants it. */
  async removeSet(name: string, options?: ChangeOptions): Promise<PolicyChange> {
    readOptions("A set's name", anyText, name);
    return this.update((level) => level.withoutSet(name), options);
  }

  /** Replaces a level, even a broken one, with a policy in JSON or XML. Rejects if either is of a newer format. */
  async import(
    source: TextOrBytes | PolicyLevel,
    options: ChangeOptions & {
      /** What errors call the source. */
      file?: string;
    } = {},
  ): Promise<PolicyChange> {
    const given = readChange('import', options, { file: anyText });
    const reading = { kinds: this.#options.kinds, file: given.file };
    return this.#replace(
      source instanceof PolicyLevel ? source : PolicyLevel.parse(fileContent(source), reading),
      given,
    );
  }

  /** Puts a level back to its default, even if its file is broken. Rejects if the file is of a newer format. */
  async reset(options: ChangeOptions = {}): Promise<PolicyChange> {
    const given = readChange('reset', options);
    return this.#replace(defaultLevel(given.level ?? 'user'), given);
  }

  /** Adds a fragment's groups and sets, in place of those that it added before. Rejects if it is malformed. */
  async apply(
    source: TextOrBytes | Readonly<Record<string, unknown>>,
    options: ChangeOptions & {
      /** What errors call the source. */
      file?: string;
    } = {},
  ): Promise<PolicyChange> {
    const given = readChange('apply', options, { file: anyText });
    const parse = (text: TextOrBytes) => parseFragment(text, { kinds: this.#options.kinds, file: given.file });
    const fragment = isRecord(source) ? parse(JSON.stringify(source)) : parse(fileContent(source as TextOrBytes));
    return this.#update((level) => applyFragment(level, fragment), given);
  }

  /** Takes off what the fragment of this name added. If it added nothing, nothing changes. */
  async revert(name: string, options?: ChangeOptions): Promise<PolicyChange> {
    readOptions("A fragment's name", anyText, name);
    return this.update((level) => revertFragment(level, name), options);
  }
}
