import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { expectOptional, invalidType } from '../helpers/errors.ts';
import { GLOBSTAR, matcherOf } from '../path/glob-pattern.internal.ts';
import { runtime } from '../runtime.ts';
import type { Listing, StatsRecord } from '../types/file-io.ts';
import { childOf, pathOf } from './arguments.ts';
import { Dirent } from './fs-core.internal.ts';
import { type Entry, entriesOf } from './listing.ts';
import { ask, type Program } from './program.ts';
import { kindOf } from './stats.ts';

type Part = string | { test(name: string): boolean } | typeof GLOBSTAR;

interface GlobOptions {
  cwd?: unknown;
  exclude?: ((entry: string | Dirent) => boolean) | string[];
  withFileTypes?: boolean;
}

/** Made of listings and `lstat` alone, so it finds nothing that those would not show. */
class Search {
  readonly found = new Map<string, string | Dirent>();
  readonly #cwd: string;
  readonly #options: GlobOptions;
  readonly #excluded: ReturnType<typeof matcherOf>[];
  readonly #listings = new Map<string, Entry[]>();
  /** Without it, each further `**` would multiply the work. */
  readonly #visited = new Set<string>();
  #parts: Part[] = [];
  /** Where the pattern's plain names end. */
  #start = 0;

  constructor(options: GlobOptions) {
    const { cwd = '.', exclude } = options;
    if (exclude !== undefined && typeof exclude !== 'function' && !Array.isArray(exclude)) {
      throw invalidType('options.exclude', 'of type function or string[]', exclude);
    }
    this.#cwd = pathOf(cwd, 'options.cwd') || '.';
    this.#options = options;
    this.#excluded = Array.isArray(exclude) ? exclude.map((each) => matcherOf(resolve(this.#cwd, each))) : [];
  }

  *match(parts: Part[]): Program {
    const magic = parts.findIndex((part) => typeof part !== 'string');
    this.#parts = parts;
    this.#start = magic < 0 ? parts.length : magic;
    this.#visited.clear();
    yield* this.#visit(parts[0] === '' && parts.length > 1 ? '/' : '.', 0);
  }

  #place(path: string): string {
    if (isAbsolute(path) || this.#cwd === '.') return path;
    return path === '.' ? this.#cwd : childOf(this.#cwd, path);
  }

  #dirent(path: string, kind: string): Dirent {
    const place = join(this.#place(path));
    return new Dirent(basename(place), kind, dirname(place));
  }

  #excludes(path: string, kind: string, shown = path): boolean {
    const { exclude, withFileTypes } = this.#options;
    if (typeof exclude === 'function') return exclude(withFileTypes ? this.#dirent(path, kind) : shown);
    return this.#excluded.some((matcher) => matcher.match(resolve(this.#cwd, path)));
  }

  /** As in Node, what cannot be read holds no matches. But a search that is refused at its start says so. */
  *#look<T>(at: number, operation: string, ...args: unknown[]): Program<T | undefined> {
    try {
      return yield* ask<T>(operation, ...args);
    } catch (error) {
      const isRefusal = error instanceof runtime.errorClass('SecurityException');
      if (isRefusal ? at <= this.#start : !(error as { syscall?: string }).syscall) throw error;
      return undefined;
    }
  }

  *#list(path: string, at: number): Program<Entry[]> {
    const entries =
      this.#listings.get(path) ?? entriesOf((yield* this.#look<Listing>(at, 'list', this.#place(path))) ?? '');
    this.#listings.set(path, entries);
    return entries;
  }

  *#add(path: string, at: number, known?: string): Program {
    if (this.found.has(path)) return;
    const stats = known ? undefined : yield* this.#look<StatsRecord>(at, 'stat', this.#place(path), false);
    const kind = known ?? (stats && kindOf(stats.mode));
    if (!kind || (this.#parts.at(-1) === '' && kind !== 'd')) return;
    if (this.#excluded.length > 0 && this.#excludes(path, kind)) return;
    this.found.set(path, this.#options.withFileTypes ? this.#dirent(path, kind) : path);
  }

  /** `depth` counts the folders that the `**` at `at` has entered. */
  *#visit(path: string, at: number, kind?: string, depth = 0): Program {
    if (this.#visited.has(`${at}/${path}`)) return;
    this.#visited.add(`${at}/${path}`);
    const part = this.#parts[at];
    if (part === undefined) return yield* this.#add(path, at, kind);
    if (part === '' || part === '.') return yield* this.#visit(path, at + 1, kind);
    if (typeof part === 'string') return yield* this.#visit(join(path, part), at + 1);
    if (kind && kind !== 'd' && kind !== 'l') return;
    const entries = yield* this.#list(path, at + depth);
    if (part === GLOBSTAR) yield* this.#visit(path, at + 1, kind);
    const isLast = at === this.#parts.length - 1;
    for (const entry of entries) {
      const child = join(path, entry.name);
      if (part !== GLOBSTAR) {
        if (!part.test(entry.name) || (!isLast && this.#excludes(child, entry.kind))) continue;
        yield* this.#visit(child, at + 1, entry.kind);
      } else if (!entry.name.startsWith('.') && !this.#excludes(child, entry.kind, entry.name)) {
        if (entry.kind !== 'd' && isLast) yield* this.#add(child, at, entry.kind);
        if (entry.kind === 'd' && !this.#excludes(child, 'd')) yield* this.#visit(child, at, 'd', depth + 1);
      }
    }
  }
}

export function* glob(patterns: unknown, options: GlobOptions = {}): Program<(string | Dirent)[]> {
  expectOptional({ options }, 'object', 'options');
  const search = new Search(options);
  const matchers = [patterns as string].flat().map((pattern) => matcherOf(pattern));
  for (const parts of matchers.flatMap(({ set }) => set)) yield* search.match(parts);
  return [...search.found.values()];
}
