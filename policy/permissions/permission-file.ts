import { decodeText, type TextOrBytes } from '../text/decode.ts';
import { readJson } from '../text/json.ts';
import { looksLikeXml } from '../text/xml.ts';
import { type PermissionOptions, PermissionSet, type PermissionSpec } from './permission-set.ts';

/** Reads a file that holds one permission set, in JSON or XML. */
export function readPermissionFile(source: TextOrBytes, options: PermissionOptions = {}): PermissionSet {
  const text = decodeText(source, options.file);
  if (looksLikeXml(text)) return PermissionSet.fromXml(text, options);
  return readJson(text, options.file, (spec) => PermissionSet.from(spec as PermissionSpec, options));
}
