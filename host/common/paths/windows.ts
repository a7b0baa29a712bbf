// Windows' rules for paths, by their text alone.

/** Streams, and names that Windows takes for other names. */
const ALIAS = /(?<!^[A-Za-z]):|[^.\\/][. ]+(?:$|[\\/])/;
/** `\\.\pipe\x`, `\\?\Volume{…}` and `\??\…` reach devices, and files under names that no permission has. */
const DEVICE_ROOT = /^(?:[\\/]{2}[.?]|[\\/]\?\?)(?:$|[\\/])/;
/** In any folder, and with any extension. */
const DEVICE_NAME = /(?:^|[\\/])(?:con|conin\$|conout\$|prn|aux|nul|(?:com|lpt)[1-9¹²³]) *(?:$|[.\\/])/i;

/** Whether Windows would take a path for something else than the file that it names. */
export const isWindowsAlias = (spelled: string): boolean =>
  ALIAS.test(spelled) || DEVICE_ROOT.test(spelled) || DEVICE_NAME.test(spelled);

/** The `\\server\share` that an absolute, normal path lies on, if on any. */
export const shareOf = (path: string): string | undefined => /^\\\\[^\\]+(?:\\[^\\]+)?/.exec(path)?.[0].toLowerCase();

/**
 * Whether a path lies on a share that none of `known` does. Merely to look at it makes Windows connect to that server
 * and sign in as the user.
 */
export function isOnUnknownShare(path: string, known: readonly (string | undefined)[]): boolean {
  const share = shareOf(path);
  return share !== undefined && !known.some((other) => other !== undefined && shareOf(other) === share);
}
