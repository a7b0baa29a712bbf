import { decodeText, type TextOrBytes } from './decode.ts';
import { readJson } from './json.ts';
import { type PermissionOptions, PermissionSet, type PermissionSpec } from './permission-set.ts';
import { looksLikeXml } from './xml.ts';

/** Reads a file that holds one permission set, in JSON or XML. */
export function readPermissionFile(source: TextOrBytes, options: PermissionOptions = {}): PermissionSet {
  const text = decodeText(source, options.file);
  if (looksLikeXml(text)) return PermissionSet.fromXml(text, options);
  return readJson(text, options.file, (spec) => PermissionSet.from(spec as PermissionSpec, options));
}
