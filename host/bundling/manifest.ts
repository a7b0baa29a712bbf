import satisfies from 'semver/functions/satisfies.js';
import validVersion from 'semver/functions/valid.js';
import validRange from 'semver/ranges/valid.js';
import { ManifestException, type SourcePosition } from '../../policy/text/errors.ts';
import { isRecord } from '../../policy/text/literal.ts';
import { printableLine } from '../../policy/text/printable.ts';
import { didYouMean } from '../../policy/text/suggest.ts';
import { type Manifest, SECURITY_ACTIONS } from './bundle.ts';

/** A manifest is read in one go, in the application's own thread. */
export const MAX_MANIFEST_BYTES = 2 ** 18;
const REQUEST_PARTS = ['minimum', 'optional', 'refuse'] as const;
const MANIFEST_VERSION = 1;
const MAX_ENTRIES = 500;
const MAX_RANGE_LENGTH = 100;
const KEYS = [
  ...['name', 'version', 'main', 'engines', 'uses', 'extends', 'permissions', 'security', 'assets'],
  ...['manifestVersion', 'description', 'author', 'license', '$schema'],
];
const NAME = /^(@[\w-][\w.-]*\/)?[\p{L}\p{N}_]([\p{L}\p{M}\p{N}_. -]*[\p{L}\p{M}\p{N}_-])?$/u;
const MAX_NAME_LENGTH = 214;
export const NAME_RULE = 'letters, digits, ".", "_" and "-", such as "report" or "@acme/report"';

export type JsonPath = (string | number)[];

/** A manifest whose shape is right. Its permissions are still JSON: only a host knows all their kinds. */
export interface ManifestFields {
  name?: string | undefined;
  version?: string | undefined;
  main?: string | undefined;
  assets?: string[] | undefined;
  engines: { host?: string };
  uses: Record<string, string>;
  extends: Record<string, string>;
  /** Or the name of an XML file. */
  permissions: Record<string, unknown> | string;
  security: Record<string, Record<string, unknown>>;
}

export interface ManifestDocument extends ManifestFields {
  name: string;
  version: string;
  xml?: { file: string; bytes: Uint8Array } | undefined;
  positionOf(path: JsonPath): SourcePosition;
}

export const isPluginName = (name: unknown): name is string =>
  typeof name === 'string' && name.length <= MAX_NAME_LENGTH && NAME.test(name);

export const isVersion = (version: unknown): version is string =>
  typeof version === 'string' && /^\d\S*$/.test(version) && validVersion(version) !== null;

const isRange = (range: string): boolean => range.length <= MAX_RANGE_LENGTH && validRange(range) !== null;

/** A plugin's name, from the name of its file or folder. */
export function nameFrom(text: string): string {
  const name = text
    .slice(0, MAX_NAME_LENGTH)
    .replace(/[^\p{L}\p{M}\p{N}_. -]/gu, '-')
    .replace(/^[\p{M}. -]+|[. ]+$/gu, '');
  return isPluginName(name) ? name : 'plugin';
}

/** Checks the shape of a manifest. `positionOf` says where in the file a value stands. */
export function readFields(value: unknown, positionOf: ManifestDocument['positionOf']): ManifestFields {
  const fail = (path: JsonPath, reason: string): never => {
    throw new ManifestException(printableLine(reason), positionOf(path));
  };
  const label = (path: JsonPath) => (path.length > 0 ? `"${path.join('.')}"` : 'A manifest');
  const object = (item: unknown, path: JsonPath, keys?: readonly string[]): Record<string, unknown> => {
    if (item === undefined) return {};
    if (!isRecord(item)) return fail(path, `${label(path)} must be an object.`);
    const present = Object.keys(item);
    if (present.length > MAX_ENTRIES) fail(path, `${label(path)} has more than the limit of ${MAX_ENTRIES} entries.`);
    const unknown = keys && present.find((key) => !keys.includes(key));
    if (unknown === undefined || !keys) return item;
    const advice = didYouMean(unknown.slice(0, 100), keys) || ` The keys here are ${keys.join(', ')}.`;
    return fail([...path, unknown], `Unknown key "${unknown.slice(0, 100)}".${advice}`);
  };
  const text = (item: unknown, path: JsonPath, isValid: (text: string) => unknown, expected: string): string =>
    typeof item === 'string' && item.length <= 1024 && isValid(item)
      ? item
      : fail(path, `${label(path)} must be ${expected}.`);
  const range = (item: unknown, path: JsonPath) => text(item, path, isRange, 'a range of versions, such as "^1.2.0"');
  const file = (item: unknown, path: JsonPath) =>
    text(item, path, (name) => name && !name.includes('\0'), "a path in the plugin's folder");
  const entries = <T>(item: unknown, key: string, read: (entry: unknown, path: JsonPath) => T): Record<string, T> => {
    const record: Record<string, T> = Object.create(null);
    for (const [name, entry] of Object.entries(object(item, [key]))) record[name] = read(entry, [key, name]);
    return record;
  };

  const format = isRecord(value) ? (value.manifestVersion ?? MANIFEST_VERSION) : MANIFEST_VERSION;
  if (!Number.isInteger(format)) fail(['manifestVersion'], `"manifestVersion" must be the number ${MANIFEST_VERSION}.`);
  if (format !== MANIFEST_VERSION) {
    fail(
      ['manifestVersion'],
      `This Plugward reads manifests of version ${MANIFEST_VERSION}. A later one needs a newer Plugward.`,
    );
  }
  const { name, version, main, assets, permissions, ...rest } = object(value, [], KEYS);
  const { host } = object(rest.engines, ['engines'], ['host']);
  if (assets !== undefined && !(Array.isArray(assets) && assets.length <= MAX_ENTRIES)) {
    fail(['assets'], `"assets" must be a list of up to ${MAX_ENTRIES} files and folders.`);
  }
  return {
    name: name === undefined ? name : text(name, ['name'], isPluginName, NAME_RULE),
    version: version === undefined ? version : text(version, ['version'], isVersion, 'a version, such as "1.2.0"'),
    main: main === undefined ? main : file(main, ['main']),
    assets: (assets as unknown[] | undefined)?.map((asset, index) => file(asset, ['assets', index])),
    engines: host === undefined ? {} : { host: range(host, ['engines', 'host']) },
    uses: entries(rest.uses, 'uses', range),
    extends: entries(rest.extends, 'extends', range),
    permissions:
      typeof permissions === 'string'
        ? file(permissions, ['permissions'])
        : object(permissions, ['permissions'], REQUEST_PARTS),
    security: entries(rest.security, 'security', (entry, path) => object(entry, path, SECURITY_ACTIONS)),
  };
}

/** Throws unless the application's version is one that the plugin's `engines.host` accepts. */
export function checkHostVersion({ name, engines }: Manifest, hostVersion: string | undefined): void {
  // A host that states no version, such as the command line, stands in for any.
  if (engines.host === undefined || hostVersion === undefined) return;
  if (satisfies(hostVersion, engines.host, { includePrerelease: true })) return;
  throw new ManifestException(
    printableLine(
      `Plugin "${name}" needs version ${engines.host} of the application (engines.host), and this is ${hostVersion}.`,
    ),
  );
}
