import { join, resolve } from 'node:path';
import { Database } from '../../database/database.ts';
import type { Location } from '../../database/driver.ts';
import { embedded } from '../../database/embedded.ts';
import { isPostgresUrl, postgres } from '../../database/postgres.ts';
import type { HostServices } from '../shared/services.ts';

export interface Databases {
  readonly local: Database;
  readonly roaming: Database;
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

export function databasesFor({ appBase, dataDir, findNode }: HostServices, roaming: string | undefined): Databases {
  const folder = join(dataDir, 'stores');
  const roamingLocation: Location =
    roaming !== undefined && isPostgresUrl(roaming)
      ? postgres(roaming)
      : embedded(join(roamingFolder(roaming, appBase) ?? folder, 'roaming.sqlite'), findNode);
  return {
    local: new Database(embedded(join(folder, 'local.sqlite'), findNode)),
    roaming: new Database(roamingLocation),
  };
}
