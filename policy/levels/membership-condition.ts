import { isDeepStrictEqual } from 'node:util';
import { Evidence, type EvidenceInit, type Publisher, type Zone } from '../evidence/evidence.ts';
import type { StrongNameLiteral } from '../permissions/kinds/identity.ts';
import { PolicyException } from '../text/errors.ts';
import { at, invalid, type Json, readRecord } from '../text/literal.ts';
import { jsonLine, printable, quoted } from '../text/printable.ts';
import { attribute, classOf, element, isClass, parseXml, writeXml, type XmlElement } from '../text/xml.ts';
import { CONDITION_KINDS, type ConditionKind } from './conditions.ts';
import { isForeignUrl } from './url-condition.ts';

export type ConditionLiteral =
  | 'all'
  | 'applicationDirectory'
  | { readonly zone: Zone }
  /** `example.com`, `*.example.com` for the sites below it, `[*.]example.com` for both, or `*`. */
  | { readonly site: string }
  /** One URL, or with a last `/*` all below it. */
  | { readonly url: string }
  | { readonly hash: string }
  /** `version` is a semver range, which takes in the prereleases that lie within it. */
  | { readonly strongName: string | StrongNameLiteral }
  | { readonly publisher: string | Partial<Publisher> }
  | { readonly custom: Readonly<Record<string, Json>> }
  /** A condition of .NET's that no plugin meets, as XML. */
  | { readonly dotnet: string };

const TYPES = [...CONDITION_KINDS.keys()];

/** Decides from evidence whether a plugin belongs to a code group. Immutable. */
export class MembershipCondition {
  /** The key of its literal, or `predicate`. */
  readonly type: string;
  readonly #value: unknown;
  readonly #matches: (evidence: Evidence) => boolean;

  private constructor(type: string, value: unknown, matches: (evidence: Evidence) => boolean) {
    if (typeof matches !== 'function') throw new TypeError('Use MembershipCondition.from(condition), without new.');
    this.type = type;
    this.#value = value;
    this.#matches = matches;
    Object.freeze(this);
  }

  /** Throws ManifestException unless the literal names exactly one valid condition. */
  static from(spec: ConditionLiteral | MembershipCondition): MembershipCondition {
    if (spec instanceof MembershipCondition) return spec;
    const given = readRecord(typeof spec === 'string' ? { [spec]: true } : spec, 'a condition', TYPES);
    const [type, another] = Object.keys(given);
    if (type === undefined || another !== undefined) {
      invalid('A condition has exactly one key. For two conditions at once, put one group inside another.');
    }
    const kind = CONDITION_KINDS.get(type) as ConditionKind;
    const value = at(type, () => kind.parse(given[type]));
    return new MembershipCondition(type, value, kind.matcher(value));
  }

  /** A condition in code, for a level that is never saved. */
  static where(description: string, predicate: (evidence: Evidence) => boolean): MembershipCondition {
    return new MembershipCondition('predicate', description, (evidence) => {
      try {
        const answer = predicate(evidence);
        if (typeof answer === 'boolean') return answer;
        throw new TypeError('It must return true or false, and cannot be async.');
      } catch (cause) {
        throw new PolicyException(`The condition ${quoted(description)} failed: ${cause}`, { cause });
      }
    });
  }

  /** @internal */
  static fromElement(node: XmlElement): MembershipCondition {
    const className = classOf(node) || invalid('The class of a condition cannot be empty.');
    const [type = '', kind] = [...CONDITION_KINDS].find(([, one]) => isClass(className, one.className)) ?? [];
    const value = isForeignUrl(attribute(node, 'Url')?.trim() ?? '') ? undefined : kind?.fromXml(node);
    const literal = value === undefined ? { dotnet: writeXml(node, null) } : { [type]: value };
    return MembershipCondition.from(literal as ConditionLiteral);
  }

  /** Whether the evidence meets it. Throws PolicyException if a predicate throws, or gives no boolean. */
  matches(evidence: Evidence | EvidenceInit): boolean {
    return this.#matches(Evidence.from(evidence));
  }

  /** Compares by value. A predicate equals only itself. */
  equals(other: MembershipCondition): boolean {
    if (this.type === 'predicate') return this === other;
    return this.type === other.type && isDeepStrictEqual(this.#value, other.#value);
  }

  #kind(): ConditionKind {
    return CONDITION_KINDS.get(this.type) ?? invalid(`The condition ${this} is a function, which cannot be saved.`);
  }

  /** Its literal. Throws ManifestException for a predicate, which cannot be saved. */
  toJSON(): ConditionLiteral {
    this.#kind();
    return (this.#value === true ? this.type : { [this.type]: structuredClone(this.#value) }) as ConditionLiteral;
  }

  /** @internal */
  toElement(): XmlElement {
    if (this.type === 'dotnet') return parseXml(this.#value as string);
    const kind = this.#kind();
    return element('IMembershipCondition', { class: kind.className, version: '1', ...kind.toXml(this.#value) });
  }

  /** One printable line. */
  toString(): string {
    const value = this.#value;
    if (value === true) return this.type === 'all' ? 'all code' : 'in the application directory';
    if (this.type === 'predicate') return quoted(String(value));
    if (this.type !== 'dotnet') return `${this.type} ${typeof value === 'string' ? printable(value) : jsonLine(value)}`;
    const node = this.toElement();
    return printable(`.NET ${classOf(node).split('.').at(-1)} ${attribute(node, 'Url') ?? ''}`.trim());
  }
}
