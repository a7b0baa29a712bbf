import { dirname } from 'node:path';
import type { PermissionLiteral, PermissionSet } from '../../policy/permissions/permission-set.ts';
import type { Specs } from '../gate/specs.ts';

/** That of the Internet set, which costs a user no question. */
export const USUAL_QUOTA = 1_024_000;

/** A query changes from one request to the next, and may hold a token. */
function withoutQueries(literal: PermissionLiteral): PermissionLiteral {
  const { web } = literal;
  if (typeof web !== 'object' || !Array.isArray(web.connect)) return literal;
  return { ...literal, web: { connect: web.connect.map((url) => url.replace(/\?.*/s, '')) } };
}

/** A file's name may hold a `*`, but a permission may not. */
const withoutWildcard = (path: string): string => (path.includes('*') ? withoutWildcard(dirname(path)) : path);

/** What to grant for a demand, which may be narrower than any grant, as a folder without its content is. */
export const grantable = (demanded: PermissionSet, specs: Specs): PermissionSet =>
  specs.parse(withoutQueries(demanded.toJSON())).mapPaths(withoutWildcard);
