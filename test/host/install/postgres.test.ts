import { describe, test } from 'vitest';
import { POSTGRES } from '../database/servers.ts';
import { keepInPostgres } from './fixtures.ts';

if (POSTGRES) {
  keepInPostgres();
  describe('in PostgreSQL', async () => {
    await import('./install.test.ts');
    await import('./trust.test.ts');
    await import('./dependencies.test.ts');
  });
} else test.skip('the tests of installing and trust, in PostgreSQL');
