import type { Database } from '../../database/database.ts';

export interface Databases {
  readonly local: Database;
  readonly roaming: Database;
}
