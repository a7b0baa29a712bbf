import { requestFromXml } from '../../policy/permissions/permission-request.ts';
import { literalPathOf, PermissionSet, type PermissionSpec } from '../../policy/permissions/permission-set.ts';
import { ManifestException } from '../../policy/text/errors.ts';
import type { DeclaredSecurity, Manifest } from './bundle.ts';
import type { JsonPath, ManifestDocument } from './manifest.ts';

/** The kinds of permission and the named sets that a host knows. */
export type Vocabulary = NonNullable<Parameters<typeof PermissionSet.from>[1]>;

/** Reads the permissions of a manifest. An error has the position of the word that is wrong. */
export function toManifest(document: ManifestDocument, vocabulary: Vocabulary): Manifest {
  const setsOf = (specs: Record<string, unknown>, path: JsonPath): Record<string, PermissionSet> => {
    const sets = Object.entries(specs).map(([key, spec]) => {
      try {
        return [key, PermissionSet.from(spec as PermissionSpec, vocabulary)];
      } catch (error) {
        if (!(error instanceof ManifestException)) throw error;
        throw new ManifestException(error.reason, document.positionOf([...path, key, ...literalPathOf(error)]));
      }
    });
    return Object.freeze(Object.fromEntries(sets));
  };

  const { name, version, engines, uses, permissions, xml } = document;
  const security: Record<string, DeclaredSecurity> = Object.create(null);
  for (const [exported, specs] of Object.entries(document.security)) {
    security[exported] = setsOf(specs, ['security', exported]);
  }
  return Object.freeze({
    name,
    version,
    engines: Object.freeze(engines),
    uses: Object.freeze(uses),
    extends: Object.freeze(document.extends),
    request: xml
      ? requestFromXml(xml.bytes, { file: xml.file, kinds: vocabulary.kinds })
      : setsOf(permissions as Record<string, unknown>, ['permissions']),
    security: Object.freeze(security),
  });
}
