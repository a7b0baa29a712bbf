import satisfies from 'semver/functions/satisfies.js';

/** A prerelease counts at its place in the order of versions. npm leaves it out, which would let it escape a ban. */
export const isInRange = (version: string, range: string): boolean =>
  satisfies(version, range, { includePrerelease: true });
