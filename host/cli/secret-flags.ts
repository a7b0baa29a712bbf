import { isDestination, isSecretName, type SecretOptions } from '../common/secrets.ts';
import { UsageError } from './support.ts';

/** Reads each `NAME=URL`, and moves the value out of the environment, where other plugins could be allowed to read it. */
export function takeSecrets(flags: readonly string[]): Record<string, SecretOptions> {
  const secrets = new Map<string, SecretOptions>();
  for (const flag of flags) {
    const [, name = '', url = ''] = /^([^=]*)=(.*)$/s.exec(flag) ?? [];
    // The flag is not quoted, in case it holds the value.
    if (!isSecretName(name) || !isDestination(url)) {
      throw new UsageError(
        '--secret takes the name of a variable and a URL, as in TOKEN=https://api.example.com. The value comes from the environment.',
      );
    }
    const value = process.env[name];
    if (!value) throw new UsageError(`--secret ${name}: the environment variable ${name} is not set.`);
    secrets.set(name, { value, to: [...(secrets.get(name)?.to ?? []), url] });
  }
  for (const name of secrets.keys()) delete process.env[name];
  return Object.fromEntries(secrets);
}
