import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { Evidence, parseZone } from '../policy/evidence/evidence.ts';
import { LEVEL_NAMES } from '../policy/levels/default-policy.ts';
import { PolicyLevel } from '../policy/levels/policy-level.ts';
import { limitsSchema } from './common/limits.ts';
import { LOG_LEVELS } from './common/logger.ts';
import {
  callable,
  flag,
  invalidOption,
  oneOf,
  optionsOf,
  readOptions,
  source,
  text,
  wholeNumber,
} from './common/options.ts';
import type { Specs } from './gate/specs.ts';
import { HostSecurityManager } from './grants/security-manager.ts';
import type { LoadOptions } from './loading/candidate.ts';
import type { DomainOptions, HostOptions } from './options.ts';
import { publishersSchema } from './packages/publishers.ts';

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

const hostSchema = optionsOf({
  appBase: text,
  dataDir: text,
  version: text,
  zones: object,
  policy: object,
  securityManager: object,
  capabilities: recordOf(recordOf(hostFunction)),
  permissions: listOf(
    z.custom((kind) => Object(kind).role === 'host', 'made by definePermission'),
    'kinds made by definePermission',
  ),
  publishers: publishersSchema,
  prompting: object,
  auditLog: flag,
  roaming: text,
  ui: object,
  user: text,
  web: optionsOf({
    allowAddresses: listOf(text, 'addresses and ranges'),
    resolve: callable,
    ca: z.union([z.string(), z.array(z.string())], 'PEM text, or a list of such'),
    maxBodyMb: z.number('a number').positive('above 0'),
    idleTimeoutMs: wholeNumber(1, 2 ** 31 - 1),
  }),
  limits: limitsSchema,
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
  limits: limitsSchema,
} satisfies Record<keyof LoadOptions, z.ZodType>;

const LOAD_SCHEMAS = {
  load: optionsOf(loadShape),
  learn: optionsOf({ ...loadShape, with: listOf(source, 'paths and URLs') }),
  explain: optionsOf({
    ...loadShape,
    policy: optionsOf(Object.fromEntries([...LEVEL_NAMES, 'appDomain'].map((name) => [name, level]))),
  }),
};

export const readSource = (given: string | URL): string | URL => readOptions('The source of a plugin', source, given);

export function readLoadOptions<T extends LoadOptions>(method: keyof typeof LOAD_SCHEMAS, given: T, specs: Specs): T {
  const options = readOptions(`the options of ${method}`, LOAD_SCHEMAS[method], given);
  return { ...options, grant: specs.copy(options.grant), allow: specs.copy(options.allow) };
}

const domainSchema = optionsOf({
  evidence: z.any().transform((evidence) => Evidence.from(evidence)),
  grant: z.any(),
  policy: level,
  user: text,
  limits: limitsSchema,
} satisfies Record<keyof DomainOptions, z.ZodType>);

export function readDomainOptions(given: DomainOptions, specs: Specs): DomainOptions {
  const options = readOptions('the options of createDomain', domainSchema, given);
  return { ...options, grant: specs.copy(options.grant) };
}
