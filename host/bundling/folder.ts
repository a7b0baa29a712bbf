import { basename, extname, resolve } from 'node:path';
import { ManifestException } from '../../policy/text/errors.ts';
import { parseJson } from '../../policy/text/json.ts';
import { isRecord } from '../../policy/text/literal.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { isWithin } from '../common/paths/within.ts';
import type { Inputs } from './inputs.ts';
import {
  isPluginName,
  isVersion,
  MAX_MANIFEST_BYTES,
  type ManifestDocument,
  nameFrom,
  readFields,
} from './manifest.ts';
import { isSecretName, portablePath } from './paths.ts';

export const SCRIPT_EXTENSIONS = ['.ts', '.mts', '.cts', '.tsx', '.js', '.mjs', '.cjs', '.jsx'];

/** What a plugin's folder, or a lone file, says of itself. */
export interface Described {
  document: ManifestDocument;
  /** Real paths. */
  entry: string;
  manifestFiles: string[];
}

/** The real path of a name that a manifest gives; undefined if it leads outside the folder, as spelled or by a link. */
export function confined(folder: string, name: string, inputs: Inputs): string | undefined {
  const spelled = resolve(folder, name.replaceAll('\\', '/'));
  const real = isWithin(spelled, folder) ? inputs.realPath(spelled) : undefined;
  return real && isWithin(real, folder) ? real : undefined;
}

export const leadsOutside = (name: string): string => `"${printableLine(name)}" leads outside the plugin's folder.`;

export function describeFile(file: string): Described {
  const positionOf = () => ({ file: basename(file) });
  const name = nameFrom(basename(file, extname(file)));
  return {
    document: { ...readFields({}, positionOf), name, version: '0.0.0', positionOf },
    entry: file,
    manifestFiles: [],
  };
}

async function readJson(folder: string, name: string, inputs: Inputs) {
  const path = confined(folder, name, inputs);
  if (!path) throw new ManifestException(leadsOutside(name), { file: name });
  if (inputs.kind(path) === 'missing') return undefined;
  return { path, ...parseJson(await inputs.read(path, { name, maxBytes: MAX_MANIFEST_BYTES }), name) };
}

function findEntry(folder: string, main: string | undefined, at: () => object, inputs: Inputs): string {
  const stems = main === undefined ? ['index', 'src/index', 'main'] : [main, `${main}/index`];
  const names = stems.flatMap((stem) => SCRIPT_EXTENSIONS.map((extension) => stem + extension));
  if (main !== undefined) {
    if (!confined(folder, main, inputs)) throw new ManifestException(leadsOutside(main), at());
    // '.' and './' would put the extension on the folder's own name.
    if (resolve(folder, main) === folder) return findEntry(folder, undefined, at, inputs);
    names.unshift(main, main.replace(/\.([cm]?)js$/, '.$1ts'));
  }
  for (const name of names) {
    const path = confined(folder, name, inputs);
    if (!path) throw new ManifestException(leadsOutside(name), at());
    if (inputs.kind(path) === 'file') return path;
  }
  const reason =
    main === undefined
      ? 'The plugin has no index.ts or index.js. Name its first file as "main" in plugward.json.'
      : `"main" is "${printableLine(main)}", and there is no such file.`;
  throw new ManifestException(reason, at());
}

/** Reads plugward.json, or else the `plugward` field of package.json. package.json fills in name, version and main. */
export async function describeFolder(folder: string, inputs: Inputs): Promise<Described> {
  const own = await readJson(folder, 'plugward.json', inputs);
  const npm = await readJson(folder, 'package.json', inputs);
  if (npm && !isRecord(npm.value)) throw new ManifestException('Expected an object.', npm.positionOf([]));
  const shared = isRecord(npm?.value) ? npm.value : {};
  if (own && npm && shared.plugward !== undefined) {
    throw new ManifestException(
      'There is a manifest here and one in plugward.json. Keep one.',
      npm.positionOf(['plugward']),
    );
  }
  // A manifest that is passed over would take its refusals with it.
  const misspelt = own
    ? undefined
    : Object.keys(shared).find((key) => key !== 'plugward' && /^plug.?w[ae]?r?a?d$/i.test(key));
  if (npm && misspelt) {
    throw new ManifestException(
      `Unknown key "${printableLine(misspelt)}". Did you mean "plugward"?`,
      npm.positionOf([misspelt]),
    );
  }

  const positionOf: ManifestDocument['positionOf'] = (path) =>
    own?.positionOf(path) ?? npm?.positionOf(['plugward', ...path]) ?? { file: 'plugward.json' };
  const fields = readFields(own ? own.value : shared.plugward, positionOf);
  const inherited = isRecord(shared.engines) ? shared.engines.host : undefined;
  if (npm && fields.engines.host === undefined && inherited !== undefined) {
    fields.engines = readFields({ engines: { host: inherited } }, npm.positionOf).engines;
  }
  const document: ManifestDocument = {
    ...fields,
    name: fields.name ?? (isPluginName(shared.name) ? shared.name : nameFrom(basename(folder))),
    version: fields.version ?? (isVersion(shared.version) ? shared.version : '0.0.0'),
    positionOf,
  };
  const manifestFiles = own ? [own.path] : [];

  if (typeof fields.permissions === 'string') {
    const refuse = (reason: string) => new ManifestException(reason, positionOf(['permissions']));
    const path = confined(folder, fields.permissions, inputs);
    if (!path) throw refuse(leadsOutside(fields.permissions));
    const file = portablePath(folder, path);
    if (inputs.kind(path) !== 'file' || isSecretName(file)) {
      const advice = 'To ask for a named set, write { "minimum": "Internet" }.';
      throw refuse(`"permissions" names the XML file "${printableLine(file)}", which is missing or hidden. ${advice}`);
    }
    document.xml = { file, bytes: await inputs.read(path, { name: file, maxBytes: MAX_MANIFEST_BYTES }) };
    manifestFiles.push(path);
  }

  const main = fields.main ?? (typeof shared.main === 'string' && shared.main ? shared.main : undefined);
  const at = () => (fields.main === undefined && npm ? npm.positionOf(['main']) : positionOf(['main']));
  return { document, entry: findEntry(folder, main, at, inputs), manifestFiles };
}
