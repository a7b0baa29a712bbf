import type * as packages from '../packages/index.ts';

// An application that only loads plugins does not pay for the packaging code at its start.
const load = (): Promise<typeof packages> => import('../packages/index.ts');

/** Bundles a plugin's folder into a package, and signs it. */
export const pack: typeof packages.pack = async (...args) => (await load()).pack(...args);

/** Checks a package, and refuses one that is not signed. It runs nothing and writes nothing. */
export const verify: typeof packages.verify = async (...args) => (await load()).verify(...args);

/** Like `verify`, but a package need not be signed. */
export const openPackage: typeof packages.openPackage = async (...args) => (await load()).openPackage(...args);
