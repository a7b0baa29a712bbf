import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { hostCovers, patternOfUrl, readUrlPattern, type UrlPattern } from '../../policy/evidence/url.ts';
import { PermissionSet } from '../../policy/permissions/permission-set.ts';
import { invalidOption, optionsOf } from './options.ts';

/** A credential that a plugin can use and cannot read. */
export interface SecretOptions {
  /** Up to 8,192 characters, with no line break or other control character. */
  readonly value: string;
  /** The URLs that it may be sent to, written as in `web.connect`. It grants none of them. */
  readonly to: readonly string[];
}

const MAX_SECRETS = 256;
const PLACEHOLDER = /plugward_secret_[\da-f]{32}/g;

export const isSecretName = (name: string): boolean => /^[a-z_]\w{0,127}$/i.test(name);

export function isDestination(text: unknown): boolean {
  try {
    return /^(http|ws)s?$/.test(readUrlPattern(text).scheme) && !destinations([text as string]).isEmpty;
  } catch {
    return false;
  }
}

const destinations = (connect: readonly string[]): PermissionSet => PermissionSet.from({ web: { connect } });

/** Windows takes `token` and `TOKEN` for one variable. */
const variableKey = (name: string): string => (process.platform === 'win32' ? name.toUpperCase() : name);

/** All that may be known of a secret. */
export class Secret {
  readonly name: string;
  /** Random, so that it tells nothing of the value and no other plugin can guess it. */
  readonly placeholder = `plugward_secret_${randomBytes(16).toString('hex')}`;
  readonly #to: PermissionSet;
  readonly #patterns: readonly UrlPattern[];

  constructor(name: string, to: readonly string[]) {
    this.name = name;
    this.#to = destinations(to);
    this.#patterns = to.map(readUrlPattern);
  }

  goesTo(demand: PermissionSet): boolean {
    return demand.isSubsetOf(this.#to);
  }

  /** Whether this is plain http to a host that the secret is meant to reach over https. */
  wouldBeExposedAt(url: URL): boolean {
    const { scheme, host } = patternOfUrl(url);
    return (
      scheme === 'http' && this.#patterns.some((to) => /^(https|wss)$/.test(to.scheme) && hostCovers(to.host, host))
    );
  }
}

/** The secrets of one load. The values are in a private field, which no logger or inspector prints. */
export class Secrets {
  readonly #byName = new Map<string, Secret>();
  readonly #byPlaceholder = new Map<string, { secret: Secret; bytes: string }>();

  constructor(given: Readonly<Record<string, SecretOptions>>) {
    for (const [name, { value, to }] of Object.entries(given)) {
      const secret = new Secret(name, to);
      this.#byName.set(variableKey(name), secret);
      this.#byPlaceholder.set(secret.placeholder, { secret, bytes: Buffer.from(value).toString('latin1') });
    }
  }

  /** Those in options that have passed `secretsSchema`. */
  static of(options: object): Secrets {
    return 'secrets' in options && options.secrets instanceof Secrets ? options.secrets : NONE;
  }

  get isEmpty(): boolean {
    return this.#byName.size === 0;
  }

  get names(): string[] {
    return [...this.#byName.values()].map(({ name }) => name);
  }

  placeholderOf(name: string): string | undefined {
    return this.#byName.get(variableKey(name))?.placeholder;
  }

  /** `text` has a byte in each character, as a header does. A value goes in as UTF-8. */
  substitute(text: string, mayGo: (secret: Secret) => boolean): string {
    return text.replace(PLACEHOLDER, (placeholder) => {
      const known = this.#byPlaceholder.get(placeholder);
      return known && mayGo(known.secret) ? known.bytes : placeholder;
    });
  }
}

const NONE = new Secrets({});

// No message quotes what was given, since a value may have been put in the wrong place.
const VALUE = 'a string of 1 to 8,192 characters, with no line break or other control character';
const DESTINATIONS = 'a list of one or more URLs, such as https://api.example.com';

const secretSchema = optionsOf({ value: z.any(), to: z.any() }).pipe(
  z.object({
    value: z.string(VALUE).regex(/^\P{Cc}{1,8192}$/u, VALUE),
    to: z
      .array(z.custom<string>(isDestination, 'an https:, wss:, http: or ws: URL'), DESTINATIONS)
      .min(1, DESTINATIONS),
  }) as z.ZodType,
);

function checkNames(given: object): object {
  const names = Object.keys(given);
  if (names.length > MAX_SECRETS) invalidOption(`secrets may have ${MAX_SECRETS} names.`);
  if (!names.every(isSecretName)) invalidOption('A name in secrets is that of a variable, such as GITHUB_TOKEN.');
  return { ...given };
}

export const secretsSchema: z.ZodType = z
  .custom<object>((given) => typeof given === 'object' && given !== null, 'an object such as { NAME: { value, to } }')
  .transform(checkNames)
  .pipe(z.record(z.string(), secretSchema) as z.ZodType<unknown, object>)
  .transform((given) => new Secrets(given as Record<string, SecretOptions>));
