import { createHash } from 'node:crypto';
import { extname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { LRUCache } from 'lru-cache';
import type { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { ManifestException } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import type { Bundle, CodeCache } from '../bundling/bundle.ts';
import { bundleSource, type DescribedSource, describeSource } from '../bundling/contents.ts';
import { SCRIPT_EXTENSIONS } from '../bundling/folder.ts';
import { Inputs } from '../bundling/inputs.ts';
import type { ManifestDocument } from '../bundling/manifest.ts';
import { toManifest, type Vocabulary } from '../bundling/permissions.ts';
import { createLocator } from '../bundling/positions.ts';
import { readText, type Text } from '../bundling/text.ts';
import type { PostgresFiles } from '../database/postgres-files.ts';
import { PACKAGE_LIMITS, sha256Of } from '../packages/archive.ts';
import { download } from '../packages/download.ts';
import type { PublisherOptions } from '../packages/publishers.ts';
import {
  AssetCache,
  judgeSigner,
  readPackage,
  sizedName,
  unpackAssets,
  type VerifiedPackage,
} from '../packages/reading.ts';
import { type Built, build, positionsIn, textOfCode } from './built.ts';
import { DiskCache } from './disk-cache.ts';
import { HeldCode } from './held-code.ts';
import { keyOf, originOfText, type ScriptSource, TEXT_PROTOCOL, type TextSource, textOf } from './text-source.ts';

const CACHE_BYTES = 128 * 2 ** 20;
const TEXT_CACHE_BYTES = 32 * 2 ** 20;

export interface SourceLoaderOptions extends Vocabulary {
  appBase: string;
  dataDir: string;
  /** Its lists of publishers take the place of the data folder's. */
  database?: PostgresFiles | undefined;
  publishers?: PublisherOptions | undefined;
}

/** What one load depended on. */
class Dependencies {
  readonly inputs = new Inputs();
  readonly namedSets = new Map<string, PermissionSet | undefined>();
  /** When a certificate's dates may change the verdict on it. */
  expires = Number.POSITIVE_INFINITY;
  /** Of the database's lists of publishers, if it was judged by them. */
  revision: string | undefined;
  bytes = 0;
}

type Origin = Pick<Bundle, 'url' | 'folder' | 'watched' | 'signer'>;

interface Loaded {
  bundle: Bundle;
  dependencies: Dependencies;
}

let plainScripts: typeof import('../bundling/plain-script.ts') | undefined;

const newCache = (maxSize: number) =>
  new LRUCache<string, Loaded>({
    max: 500,
    maxSize,
    sizeCalculation: ({ dependencies }) => 1 + dependencies.bytes + 200 * dependencies.inputs.seen.size,
  });

/** Turns text, a file, a folder, a package or its URL into a Bundle. */
export class SourceLoader {
  readonly #options: SourceLoaderOptions;
  readonly #closed = new AbortController();
  readonly #pending = new Map<string, Promise<Loaded>>();
  readonly #cache = newCache(CACHE_BYTES);
  /** Apart, so that a stream of scripts does not push out the plugins. */
  readonly #textCache = newCache(TEXT_CACHE_BYTES);
  readonly #disk: DiskCache;
  #assetCache: AssetCache | undefined;

  constructor(options: SourceLoaderOptions) {
    this.#options = options;
    this.#disk = new DiskCache(resolve(options.dataDir));
  }

  /** A relative path starts from `appBase`. */
  async load(source: string | URL): Promise<Bundle> {
    const text = String(source);
    if (/^(?!file:)[a-z][\w+.-]+:\/\//i.test(text)) {
      const { bytes, url } = await download(text, { signal: this.#closed.signal });
      return this.loadPackage(bytes, url);
    }
    const spelled = resolve(this.#options.appBase, /^file:/i.test(text) ? fileURLToPath(text) : text);
    return this.#cached(spelled, (dependencies) => this.#fromPath(spelled, text, dependencies));
  }

  /** Verifies a package. `originUrl` is where its bytes came from, and becomes its evidence. */
  async loadPackage(bytes: Uint8Array, originUrl: string): Promise<Bundle> {
    const { href } = new URL(originUrl);
    return this.#cached(`${await sha256Of(bytes)} ${href}`, (dependencies) =>
      this.#fromPackage(bytes, href, dependencies),
    );
  }

  async loadText(source: TextSource): Promise<Bundle> {
    return this.#fromText(textOf(source));
  }

  /** Nothing of the script runs before its bundle's `main(globals)` is called. */
  async loadScript({ name, code, globals, packages }: ScriptSource): Promise<Bundle> {
    const text = textOf({ name, code, packages }, globals);
    // Its parser is loaded only by applications that run scripts.
    plainScripts ??= await import('../bundling/plain-script.ts');
    const plain = plainScripts.readPlainScript(name, code, globals);
    if (!plain) return this.#fromText(text);
    return this.#finish(plain.document, await build(plain), originOfText(name), new Dependencies());
  }

  /** Stops downloads, empties the cache in memory, and finishes writing the one on disk. */
  async close(): Promise<void> {
    this.#closed.abort();
    this.#cache.clear();
    this.#textCache.clear();
    this.#assetCache?.close();
    await this.#disk.flush();
  }

  async #cached(
    key: string,
    make: (dependencies: Dependencies) => Promise<Bundle>,
    cache = this.#cache,
  ): Promise<Bundle> {
    const cached = cache.get(key);
    if (cached && (await this.#isCurrent(cached.dependencies))) return cached.bundle;
    // A load that is under way may have read a file before a change that this one is to see.
    const underWay = this.#pending.get(key);
    const shared = underWay && (await underWay.catch(() => undefined));
    if (shared && (await this.#isCurrent(shared.dependencies))) return shared.bundle;

    cache.delete(key);
    const dependencies = new Dependencies();
    const pending = make(dependencies).then((bundle) => ({ bundle, dependencies }));
    this.#pending.set(key, pending);
    try {
      const loaded = await pending;
      if (!this.#closed.signal.aborted) cache.set(key, loaded);
      return loaded.bundle;
    } finally {
      if (this.#pending.get(key) === pending) this.#pending.delete(key);
    }
  }

  async #isCurrent({ inputs, namedSets, expires, revision }: Dependencies): Promise<boolean> {
    if (revision !== undefined && revision !== (await this.#options.database?.view())?.id) return false;
    for (const [name, before] of namedSets) {
      const now = this.#options.namedSets?.(name);
      if (now !== before && !(now && before?.equals(now))) return false;
    }
    return Date.now() < expires && inputs.unchanged();
  }

  #vocabulary({ namedSets }: Dependencies): Vocabulary {
    return {
      kinds: this.#options.kinds,
      namedSets: (name) => namedSets.set(name, this.#options.namedSets?.(name)).get(name),
    };
  }

  async #fromPath(spelled: string, given: string, dependencies: Dependencies): Promise<Bundle> {
    const { inputs } = dependencies;
    const path = inputs.realPath(spelled);
    const kind = inputs.kind(path);
    // In the application's spelling, which its policy and the plugin's stores go by.
    const url = pathToFileURL(join(inputs.followLinks(spelled), kind === 'folder' ? '/' : '')).href;
    const name = printableLine(given);
    if (kind !== 'file' && kind !== 'folder')
      throw new ManifestException('There is no such file or folder.', { file: name });
    if (kind === 'file' && !SCRIPT_EXTENSIONS.includes(extname(path))) {
      if (![path, spelled].some((each) => extname(each).toLowerCase() === '.plugin')) {
        throw new ManifestException('A plugin is a .ts, .js, .mjs or .cjs file, a folder, or a .plugin package.', {
          file: name,
        });
      }
      return this.#fromPackage(
        await inputs.read(path, { name, maxBytes: PACKAGE_LIMITS.packedBytes }),
        url,
        dependencies,
        [path],
      );
    }
    // Before the check of what is kept, which then also shows that the manifest is the one that was hashed.
    const source = await describeSource(path, inputs);
    const built = await this.#buildSource(source, spelled, inputs);
    const origin = { url, folder: source.folder, watched: inputs.filesRead() };
    return this.#finish(source.document, built, origin, dependencies);
  }

  #fromText(text: Text): Promise<Bundle> {
    const make = async (dependencies: Dependencies): Promise<Bundle> => {
      const { inputs } = dependencies;
      const appBase = inputs.realPath(resolve(this.#options.appBase));
      const dataDir = new Inputs().realPath(resolve(this.#options.dataDir));
      const contents = await readText(text, { appBase, dataDir }, inputs);
      return this.#finish(contents.document, await build(contents), originOfText(text.name), dependencies);
    };
    return this.#cached(keyOf(text), make, this.#textCache);
  }

  async #fromPackage(
    bytes: Uint8Array,
    url: string,
    dependencies: Dependencies,
    watched: string[] = [],
  ): Promise<Bundle> {
    const { appBase, dataDir, database, publishers } = this.#options;
    const contents = await readPackage(bytes);
    const saved = contents.signed ? await database?.view() : undefined;
    const settings = { appBase, dataDir, saved, publishers };
    const { signer, expires } = await judgeSigner(contents, settings, dependencies.inputs);
    dependencies.revision = saved?.id;
    dependencies.expires = expires;
    // By origin too: a plugin that may write in its own folder must not reach that of a copy from elsewhere.
    const id = createHash('sha256').update(`${contents.sha256} ${url}`).digest('hex').slice(0, 32);
    const folder = join(new Inputs().realPath(resolve(dataDir, 'cache', 'assets-1')), sizedName(id, contents.assets));
    const origin = { url, folder, watched, ...(signer && { signer }) };
    const bundle = this.#finish(contents.document, await this.#buildPackage(contents), origin, dependencies);
    if (contents.assets.length === 0) return bundle;
    // A bundle in memory keeps its folder on the disk, so its assets count, at a discount, against the cache here too.
    for (const chunk of contents.assets.flatMap(({ chunks }) => chunks))
      dependencies.bytes += Math.ceil(chunk.length / 8);
    this.#assetCache ??= new AssetCache();
    if (this.#closed.signal.aborted) this.#assetCache.close();
    await this.#assetCache.keep(folder, bundle);
    await unpackAssets(contents.assets, folder, dependencies.inputs);
    return bundle;
  }

  /** The bundler's work on a folder or file, from the disk if nothing that it saw has changed. */
  async #buildSource(described: DescribedSource, spelled: string, inputs: Inputs): Promise<Built> {
    const appBase = inputs.realPath(resolve(this.#options.appBase));
    const dataDir = new Inputs().realPath(resolve(this.#options.dataDir));
    const key = ['source', spelled, described.path, appBase, dataDir];
    const kept = await this.#disk.read<{ built: Built; seen: Inputs['seen'] }>(key);
    if (kept) {
      const earlier = new Inputs();
      earlier.merge(kept.seen);
      if (await earlier.unchanged()) {
        inputs.merge(kept.seen);
        return kept.built;
      }
    }
    const { withoutGuesses, ...source } = await bundleSource(described, { appBase, dataDir }, inputs);
    const built = { ...(await build(source)), ...(withoutGuesses && { withoutGuesses: await build(withoutGuesses) }) };
    if (inputs.isComplete) this.#keep(key, { built, seen: inputs.seen });
    return built;
  }

  async #buildPackage({ sha256, readCode }: VerifiedPackage): Promise<Built> {
    const key = ['package', sha256];
    const kept = await this.#disk.read<Built>(key);
    if (kept) return kept;
    const built = await build(await readCode());
    this.#keep(key, built);
    return built;
  }

  #keep(key: readonly string[], value: unknown): void {
    if (!this.#closed.signal.aborted) this.#disk.write(key, value);
  }

  #codeCache(held: HeldCode, digest: string): CodeCache {
    const keyOfCode = (engine: string) => ['code', digest, engine];
    return {
      get code(): ArrayBuffer {
        return (held.get() as Exclude<Built['code'], string>).bytes;
      },
      read: (engine) => this.#disk.read(keyOfCode(engine)),
      write: (engine, bytes) => this.#keep(keyOfCode(engine), bytes),
    };
  }

  #finish(document: ManifestDocument, built: Built, origin: Origin, dependencies: Dependencies): Bundle {
    const { code, hash, mounts, assets, warnings, withoutGuesses } = built;
    const isLong = typeof code !== 'string';
    // Its positions are held a second time once a stack has been mapped.
    dependencies.bytes += Math.ceil(1.5 * (isLong ? code.bytes.byteLength : code.length));
    // No function below may name `code`, which would keep it beside its compressed form.
    const held = new HeldCode(code);
    const other = withoutGuesses && this.#finish(document, withoutGuesses, origin, dependencies);
    let locate: Bundle['locate'] | undefined;
    return Object.freeze({
      ...origin,
      name: document.name,
      version: document.version,
      manifest: toManifest(document, this.#vocabulary(dependencies)),
      get code(): string {
        return textOfCode(held.get());
      },
      hash,
      mounts,
      warnings: Object.freeze(warnings),
      assets: Object.freeze(assets),
      compact(): void {
        locate = undefined;
        void held.compress();
        other?.compact?.();
      },
      locate(line: number, column: number) {
        locate ??= createLocator(() => positionsIn(held.get()));
        return locate(line, column);
      },
      // Code that the application holds in memory leaves nothing on the disk.
      ...(isLong && !origin.url.startsWith(TEXT_PROTOCOL) && { codeCache: this.#codeCache(held, code.digest) }),
      ...(other && { withoutGuesses: other }),
    });
  }
}
