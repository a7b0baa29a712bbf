import { createHash } from 'node:crypto';
import { join, posix } from 'node:path';
import { ManifestException } from '../../policy/text/errors.ts';
import { printableLine } from '../../policy/text/printable.ts';
import type { Bundle } from '../bundling/bundle.ts';
import { isPluginName, NAME_RULE } from '../bundling/manifest.ts';
import { sizeText } from '../bundling/paths.ts';
import { LONE_FILE, type Text } from '../bundling/text.ts';

export const TEXT_LIMITS = { bytes: 8 * 2 ** 20, files: 1000, nameLength: 255 };

/** Names no place, so it is no evidence. */
export const TEXT_PROTOCOL = 'text:';

/** What `${plugin}` means for text. It lies below a file, so nothing is there and nothing can be made there. */
const NO_FOLDER = join(process.execPath, 'text');

export const originOfText = (name: string): Pick<Bundle, 'url' | 'folder' | 'watched'> => ({
  url: TEXT_PROTOCOL + encodeURIComponent(name),
  folder: NO_FOLDER,
  watched: [],
});

/** A plugin that the application holds in memory. It has either `code` or `files`. */
export interface TextSource {
  /** The plugin's name, whatever its manifest says. Its stores go by this name and its zone. */
  name: string;
  /** TypeScript or JavaScript. */
  code?: string | undefined;
  /** What its folder would hold, by relative path. */
  files?: Record<string, string | Uint8Array> | undefined;
  /** What its plugward.json would hold. */
  manifest?: object | undefined;
  /** The installed packages that it may import. */
  packages?: readonly string[] | undefined;
}

/** Code with top-level `await` and `return`. Its bundle exports `main(globals)`, which runs it. */
export interface ScriptSource {
  name: string;
  code: string;
  /** Identifiers, which it sees as variables. */
  globals: readonly string[];
  packages: readonly string[];
}

function pathOf(given: string, name: string): string {
  const path = posix.normalize(given.replaceAll('\\', '/'));
  if (path.length <= TEXT_LIMITS.nameLength && !/^(\/|\.\.?(\/|$))|[\0:]|\/$/.test(path)) return path;
  const rule = `a relative path within the plugin, such as "lib/util.ts", of up to ${TEXT_LIMITS.nameLength} characters`;
  throw new ManifestException(`"${printableLine(given, 80)}" in "files" must be ${rule}.`, { file: name });
}

/** Checks the names and the size of a source. Throws a ManifestException. */
export function textOf({ name, code, files, manifest, packages = [] }: TextSource, globals?: readonly string[]): Text {
  if (!isPluginName(name)) {
    throw new ManifestException(`The name "${printableLine(name, 80)}" must be ${NAME_RULE}.`);
  }
  const refuse = (reason: string) => new ManifestException(reason, { file: name });
  const given = Object.entries(files ?? { [LONE_FILE]: code ?? '' });
  if (given.length > TEXT_LIMITS.files) throw refuse(`There are more than the limit of ${TEXT_LIMITS.files} files.`);
  if (manifest) given.push(['plugward.json', JSON.stringify(manifest, undefined, 2)]);

  const contents = new Map<string, Uint8Array>();
  let room = TEXT_LIMITS.bytes;
  for (const [spelled, content] of given) {
    const path = pathOf(spelled, name);
    if (contents.has(path)) throw refuse(`"${printableLine(path)}" is given twice. Keep one.`);
    room -= content.length > room ? content.length : Buffer.byteLength(content);
    if (room < 0) throw refuse(`The text is larger than the limit of ${sizeText(TEXT_LIMITS.bytes)}.`);
    contents.set(path, typeof content === 'string' ? new TextEncoder().encode(content) : content);
  }
  return { name, entryName: files ? undefined : name, files: contents, packages, globals };
}

/** Equal for two texts only if they bundle alike. */
export function keyOf({ files, ...rest }: Text): string {
  const sizes = [...files].map(([path, bytes]) => [path, bytes.length]);
  const hash = createHash('sha256').update(JSON.stringify([rest, sizes]));
  for (const bytes of files.values()) hash.update(bytes);
  return hash.digest('hex');
}
