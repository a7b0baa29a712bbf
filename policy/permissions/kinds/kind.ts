import type { Lattice } from '../../algebra/lattice.ts';
import type { Json } from '../../text/literal.ts';
import { attribute, choiceIgnoringCase, splitList, type XmlAttributes, type XmlElement } from '../../text/xml.ts';

/** A kind of permission, as `definePermission` returns it. */
export interface PermissionKind {
  /** Its key in a permission literal. */
  readonly name: string;
}

export interface Phrase {
  readonly text: string;
  readonly dangerous: boolean;
}

/** Converts between a literal and an <IPermission>. `Unrestricted` is dealt with before either is called. */
export interface XmlForm<Literal> {
  readonly className: string;
  /** The attributes that `read` takes or knowingly passes over, so that a misspelt one shows. */
  readonly attributes: readonly string[];
  /** Hands to `keep` any part that has no meaning here. */
  read(node: XmlElement, keep: (foreign: XmlElement) => void): unknown;
  write(literal: Literal): { attributes?: XmlAttributes; children?: XmlElement[] };
}

export interface Kind<Value = unknown, Literal = Json> extends PermissionKind {
  /** Includes `true`. */
  readonly values: Lattice<Value | true>;
  readonly xml: XmlForm<Literal>;
  /**
   * An identity comes from evidence alone. An inert kind is kept and written back, but grants nothing.
   * A host's kind may gain flags later, so a list of all its present ones is never rewritten as `true`.
   */
  readonly role: 'resource' | 'identity' | 'inert' | 'host';
  describe(literal: Literal | true): Phrase[];
}

/** Forgets the types of a kind's values, which only the kind itself looks into. */
export const kind = <Value, Literal>(definition: Kind<Value, Literal>): Kind => definition as unknown as Kind;

export const PERMISSIONS_NAMESPACE = 'System.Security.Permissions';

export const safe = (text: string): Phrase => ({ text, dangerous: false });
export const dangerous = (text: string): Phrase => ({ text, dangerous: true });

/** Reads a .NET flags attribute, in which a name of `groups` stands for several flags or none. */
export function flagsAttribute(
  node: XmlElement,
  name: string,
  flags: readonly string[],
  groups: Readonly<Record<string, readonly string[]>> = {},
): string[] {
  return splitList(attribute(node, name), ',').flatMap((word) => {
    const flag = choiceIgnoringCase(word, `value of ${name}`, [...flags, ...Object.keys(groups)]);
    return Object.hasOwn(groups, flag) ? (groups[flag] as string[]) : [flag];
  });
}

export function choiceAttribute(node: XmlElement, name: string, choices: readonly string[]): string | undefined {
  const text = attribute(node, name);
  return text === undefined ? undefined : choiceIgnoringCase(text, `value of ${name}`, choices);
}
