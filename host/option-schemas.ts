import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { Evidence, parseZone } from '../policy/evidence/evidence.ts';
import { LEVEL_NAMES } from '../policy/levels/default-policy.ts';
import { PolicyLevel } from '../policy/levels/policy-level.ts';
import { quoted } from '../policy/text/printable.ts';
import { limitsSchema } from './common/limits.ts';
import { LOG_LEVELS } from './common/logger.ts';
import {
  anyText,
  callable,
  flag,
  invalidOption,
  isUrl,
  oneOf,
  optionsOf,
  readOptions,
  source,
  text,
  textOrBytes,
  wholeNumber,
} from './common/options.ts';
import { secretsSchema } from './common/secrets.ts';
import { checkDatabaseUrl } from './database/postgres-url.ts';
import { copyCapabilities, type HostCapabilities } from './gate/host-functions.ts';
import type { Specs } from './gate/specs.ts';
import { HostSecurityManager } from './grants/security-manager.ts';
import { inspectSchema } from './inspector/options.ts';
import type { PluginSource } from './loading/candidate.ts';
import type { DomainOptions, HostOptions, LoadOptions, RunOptions } from './options.ts';
import { publishersSchema } from './packages/publishers.ts';
import { callShape } from './plugin.ts';
import { capacitySchema } from './runtime/capacity.ts';
import { type RegionOptions, regionShape } from './runtime/region.ts';

const HOOKS = Object.getOwnPropertyNames(HostSecurityManager.prototype).filter((name) => name !== 'constructor');
const UI_METHODS = ['messageBox', 'inputBox', 'chooseFile', 'confirm', 'progress'];
const MAX_SLIPS = 2;

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

/** For an option whose content is checked where it is used, before the first await. */
const object = z.custom(isObject, 'an object');
const level = z.instanceof(PolicyLevel, { error: 'a PolicyLevel' });
const listOf = (item: z.ZodType, what: string) => z.array(item, `a list of ${what}`);
const recordOf = (item: z.ZodType) =>
  object.transform((given) => ({ ...(given as object) })).pipe(z.record(z.string(), item));

const withMethods = (names: readonly string[]) =>
  z.custom((value) => names.every((name) => typeof Object(value)[name] === 'function'), {
    error: `an object with the methods ${names.join(', ')}`,
  });

function methodsOf(object: object | null): string[] {
  // Object.prototype is told by its shape, since it may be another realm's.
  if (object === null || object === HostSecurityManager.prototype || Object.hasOwn(object, 'isPrototypeOf')) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(object)).filter(
    ([, { value }]) => typeof value === 'function',
  );
  return [...own.map(([name]) => name), ...methodsOf(Object.getPrototypeOf(object))];
}

/** Such an object may have helpers of its own, so only a name that is nearly that of a missing method is a mistake. */
function checkMethods(place: string, given: object | undefined, known: readonly string[]): void {
  if (!given) return;
  const present = methodsOf(given);
  for (const name of known.filter((one) => !present.includes(one))) {
    const value = Reflect.get(given, name);
    if (value != null && typeof value !== 'function') invalidOption(`${place}.${name} must be a function.`);
    const slip = present.find((one) => distance(one.toLowerCase(), name.toLowerCase()) <= MAX_SLIPS);
    if (slip) invalidOption(`${place} has a method "${slip}", which is never called. Did you mean "${name}"?`);
  }
}

// `run` may be a method, which needs the object itself.
const hostFunction = z
  .custom((fn) => typeof Object(fn).run === 'function', 'an object such as { demand, run(...args) {} }')
  .superRefine((fn, context) => {
    const { error } = optionsOf({ demand: z.any(), linkDemand: z.any(), run: callable }).safeParse(fn);
    for (const issue of error?.issues ?? []) context.addIssue({ ...issue });
  });

const capabilities = recordOf(recordOf(hostFunction));

const hostSchema = optionsOf({
  ...regionShape,
  appBase: text,
  dataDir: text,
  version: text,
  zones: object,
  policy: object,
  securityManager: object,
  capabilities,
  permissions: listOf(
    z.custom((kind) => Object(kind).role === 'host', 'made by definePermission'),
    'kinds made by definePermission',
  ),
  publishers: publishersSchema,
  prompting: object,
  auditLog: flag,
  database: text.transform(checkDatabaseUrl),
  watch: z.union([flag, optionsOf({ onError: callable })], 'true, false or { onError }'),
  roaming: text,
  ui: object,
  user: text,
  web: optionsOf({
    allowAddresses: listOf(text, 'addresses and ranges'),
    resolve: callable,
    proxy: text,
    ca: z.union([z.string(), z.array(z.string())], 'PEM text, or a list of such'),
    maxBodyMb: z.number('a number').positive('above 0'),
    idleTimeoutMs: wholeNumber(1, 2 ** 31 - 1),
  }),
  limits: limitsSchema,
  capacity: capacitySchema,
  logger: withMethods(LOG_LEVELS),
  confinement: oneOf(['auto', 'required', 'off']),
  spareProcesses: z.number('a number').min(0, 'from 0 to 64').max(64, 'from 0 to 64'),
  sandboxCommand: callable,
} satisfies Record<keyof HostOptions, z.ZodType>);

export function readHostOptions(given: HostOptions): HostOptions {
  const options = readOptions('the options of createHost', hostSchema, given);
  checkMethods('securityManager', options.securityManager, HOOKS);
  checkMethods('ui', options.ui, UI_METHODS);
  readOptions('ui.clipboard', withMethods(['readText', 'writeText']).nullish(), options.ui?.clipboard);
  return options;
}

const loadShape = {
  zone: z.any().transform(parseZone),
  grant: z.any(),
  allow: z.any(),
  capabilities,
  secrets: secretsSchema,
  onStart: callable,
  inspect: inspectSchema,
  limits: limitsSchema,
} satisfies Record<keyof LoadOptions, z.ZodType>;

const LOAD_SCHEMAS = {
  'domain.load': optionsOf(loadShape),
  load: optionsOf({ ...loadShape, ...regionShape }),
  learn: optionsOf({ ...loadShape, ...regionShape, with: listOf(source, 'paths and URLs') }),
  explain: optionsOf({
    ...loadShape,
    ...regionShape,
    policy: optionsOf(Object.fromEntries([...LEVEL_NAMES, 'appDomain'].map((name) => [name, level]))),
  }),
};

const packages = listOf(text, 'names of packages');

const textSource = optionsOf({
  name: text,
  code: anyText,
  files: recordOf(textOrBytes),
  manifest: object.transform((manifest) => JSON.parse(JSON.stringify(manifest))),
  packages,
});

export function readSource(given: PluginSource): PluginSource {
  if (!isObject(given) || isUrl(given)) return readOptions('The source of a plugin', source, given);
  const copy = readOptions('a plugin in memory', textSource, given);
  if (copy.name === undefined || (copy.code === undefined) === (copy.files === undefined)) {
    invalidOption('A plugin in memory has a name, and either code or files.');
  }
  return copy;
}

interface Granting {
  readonly grant?: LoadOptions['grant'];
  readonly capabilities?: HostCapabilities | undefined;
}

const withCopiedSpecs = <T extends Granting>(options: T, specs: Specs): T => ({
  ...options,
  grant: specs.copy(options.grant),
  capabilities: options.capabilities && copyCapabilities(options.capabilities, specs),
});

export function readLoadOptions<T extends LoadOptions<never>>(
  method: keyof typeof LOAD_SCHEMAS,
  given: T,
  specs: Specs,
): T {
  const options = readOptions(`the options of ${method}`, LOAD_SCHEMAS[method], given);
  return { ...withCopiedSpecs(options, specs), allow: specs.copy(options.allow) };
}

const IDENTIFIER = /^[\p{ID_Start}$_][\p{ID_Continue}$]{0,199}$/u;
const RESERVED_WORDS = `arguments await break case catch class const continue debugger default delete do else enum eval
  export extends false finally for function if implements import in instanceof interface let new null package private
  protected public return static super switch this throw true try typeof var void while with yield`.split(/\s+/);
const MAX_GLOBALS = 1000;

const { allow: _, onStart: __, ...runShape } = loadShape;
const runSchema = optionsOf({ ...runShape, ...callShape, name: text, globals: object, packages } satisfies Record<
  keyof RunOptions,
  z.ZodType
>);

export function readRunOptions(code: string, given: RunOptions, specs: Specs): RunOptions & { code: string } {
  const options = withCopiedSpecs(readOptions('the options of run', runSchema, given), specs);
  const globals = { ...options.globals };
  const names = Object.keys(globals);
  const bad = names.find((name) => !IDENTIFIER.test(name) || RESERVED_WORDS.includes(name));
  if (bad !== undefined) invalidOption(`${quoted(bad)} in globals cannot be the name of a variable.`);
  if (names.length > MAX_GLOBALS) invalidOption(`globals may have ${MAX_GLOBALS} names. Put the rest in an object.`);
  return { ...options, globals, code: readOptions('The code of a script', anyText, code) };
}

/** Parts the options of `host.run` into those of its process and those of its script. */
export function splitRegion<T extends RegionOptions>(given: T): [RegionOptions, Omit<T, keyof RegionOptions>] {
  if (!isObject(given) || (!('timeZone' in given) && !('locale' in given))) return [{}, given];
  const { timeZone, locale, ...rest } = given;
  return [readOptions('the options of run', optionsOf(regionShape), { timeZone, locale }), rest];
}

const domainSchema = optionsOf({
  ...regionShape,
  evidence: z.any().transform((evidence) => Evidence.from(evidence)),
  grant: z.any(),
  policy: level,
  capabilities,
  user: text,
  limits: limitsSchema,
} satisfies Record<keyof DomainOptions, z.ZodType>);

export function readDomainOptions(given: DomainOptions, specs: Specs): DomainOptions {
  return withCopiedSpecs(readOptions('the options of createDomain', domainSchema, given), specs);
}
