import { z } from 'zod';

/** The time zone and locale that plugins see. They are settings of a process, so all plugins of a domain share them. */
export interface RegionOptions {
  /** A name such as 'Europe/Berlin'. By default, that of the host, or else the application's. */
  readonly timeZone?: string | undefined;
  /** A language tag such as 'de-DE', with no extensions. By default, that of the host, or else the application's. */
  readonly locale?: string | undefined;
}

function resolved(locale?: string, timeZone?: string): Intl.ResolvedDateTimeFormatOptions | undefined {
  try {
    return new Intl.DateTimeFormat(locale, { timeZone }).resolvedOptions();
  } catch {
    return undefined;
  }
}

/** An offset such as '+01:00' is a time zone to Intl, but not to the TZ variable. */
const zoneName = (given: unknown): string | undefined =>
  typeof given === 'string' && /^[a-z]/i.test(given) ? resolved(undefined, given)?.timeZone : undefined;

function isSettableLocale(given: unknown): boolean {
  if (typeof given !== 'string' || !resolved(given)) return false;
  const { baseName } = new Intl.Locale(given);
  // Windows gives every process the user's locale.
  if (process.platform === 'win32') return baseName === resolved()?.locale;
  return baseName === String(new Intl.Locale(given)) && Intl.DateTimeFormat.supportedLocalesOf(given).length > 0;
}

export const regionShape = {
  timeZone: z.custom<string>(zoneName, "the name of a time zone, such as 'Europe/Berlin'").transform(zoneName),
  locale: z
    .custom<string>(
      isSettableLocale,
      "a known language tag with no extensions, such as 'de-DE' (on Windows, the user's)",
    )
    .transform((tag) => new Intl.Locale(tag).baseName),
} satisfies Record<keyof RegionOptions, z.ZodType>;

/** The whole environment of a sandbox process. Node has the data of all zones and locales built in. */
export function environmentFor({ timeZone, locale }: RegionOptions): Record<string, string> {
  const { env } = process;
  return {
    // A rule such as 'CET-1CEST' has no name.
    TZ: timeZone ?? resolved()?.timeZone ?? env.TZ ?? 'UTC',
    // In the order in which Node reads them.
    LC_ALL: locale?.replaceAll('-', '_') ?? (env.LC_ALL || env.LC_MESSAGES || env.LANG || 'C'),
  };
}
