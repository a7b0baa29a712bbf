import { join, resolve } from 'node:path';
import type { Location } from './driver.ts';
import { embedded } from './embedded.ts';
import type { FindNode } from './helper-process.ts';
import { postgres } from './postgres.ts';
import { TABLES } from './postgres-schema.ts';
import { isPostgresUrl } from './postgres-url.ts';

/** Where the stores and the registry live. */
export type Locations = Readonly<Record<'local' | 'roaming' | 'registry', Location>>;

export interface Places {
  readonly appBase: string;
  readonly dataDir: string;
  readonly database?: string | undefined;
  readonly roaming?: string | undefined;
  readonly findNode: FindNode;
}

/** The folder that the `roaming` option names, if it names one. */
export function roamingFolder(roaming: string | undefined, appBase: string): string | undefined {
  if (roaming === undefined || isPostgresUrl(roaming)) return undefined;
  // The text is not repeated, since it may hold a password.
  if (roaming === '' || /^[a-z][\w+.-]+:\/\//i.test(roaming)) {
    throw new TypeError('roaming must be the path of a folder, or a URL that starts with postgres://');
  }
  return resolve(appBase, roaming);
}

/** `roaming` comes before `database`, and that before the data folder. */
export function locationsOf({ appBase, dataDir, database, roaming, findNode }: Places): Locations {
  const usual = (part: keyof Locations, folder: string): Location =>
    database ? postgres(database, TABLES[part]) : embedded(join(dataDir, folder, `${part}.sqlite`), findNode);
  const folder = roamingFolder(roaming, appBase);
  const elsewhere = folder ? embedded(join(folder, 'roaming.sqlite'), findNode) : roaming && postgres(roaming);
  return {
    local: usual('local', 'stores'),
    roaming: elsewhere || usual('roaming', 'stores'),
    registry: usual('registry', 'registry'),
  };
}
