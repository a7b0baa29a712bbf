import { flags, type Lattice, ladder, orEverything } from '../algebra/lattice.ts';
import { ALONE, prefixList } from '../algebra/prefix-set.ts';
import { ManifestException } from '../text/errors.ts';
import { at, invalid, type Json, readRecord, readText } from '../text/literal.ts';
import { jsonLine, quoted } from '../text/printable.ts';
import { attribute, splitList } from '../text/xml.ts';
import { definedKinds, RESERVED_KINDS } from './kinds/index.ts';
import { asJsonOnly } from './kinds/inert.ts';
import { choiceAttribute, flagsAttribute, kind, type PermissionKind, type XmlForm } from './kinds/kind.ts';

/** How a kind appears in XML and to a person. */
export interface PermissionPresentation {
  /** The `class` of its <IPermission>; by default, the kind's name. */
  readonly xmlClass?: string;
  /** Plain words for a consent prompt. `true` stands for all of the kind. */
  describe?(literal: Json): string;
  readonly dangerous?: boolean;
}

/** A kind of any other shape. Its values are JSON, and `true`, for everything, never reaches these functions. */
export interface PermissionAlgebra<Value> {
  /** Checks a literal and returns it in canonical form, or throws. */
  parse(literal: unknown): Value;
  /** The least value that covers both. */
  union(a: Value, b: Value): Value;
  /** `null` if they have nothing in common. */
  intersect(a: Value, b: Value): Value | null;
  /** Whether `b` covers all of `a`. A demand for `a` is met by a grant of `b` only then. */
  isSubsetOf(a: Value, b: Value): boolean;
}

export type PermissionDefinition<Value = Json> = PermissionPresentation &
  (
    | { readonly flags: readonly string[] }
    /** From the least to the most. */
    | { readonly levels: readonly string[] }
    /** With a separator, a name also covers those below it. */
    | { readonly names: true | { readonly separator: string } }
    | PermissionAlgebra<Value>
  );

type Shape = readonly [values: Lattice<unknown>, xml: Omit<XmlForm<never>, 'className'>];

const RESERVED_NAMES = ['unrestricted', 'description', 'owner'];
const DEFINITION_KEYS = 'name xmlClass describe dangerous flags levels names parse union intersect isSubsetOf'.split(
  ' ',
);

export function readKindName(value: unknown): string {
  const name = readText(value, 'the name of a permission');
  if (!/^[a-z][\w.-]{0,63}$/i.test(name)) invalid(`${quoted(name)} cannot name a permission: use letters and digits.`);
  if (RESERVED_KINDS.has(name) || RESERVED_NAMES.includes(name) || name in Object.prototype) {
    invalid(`The name ${quoted(name)} is taken, and cannot name a permission of the host's.`);
  }
  return name;
}

function words(list: readonly string[], what: string): string[] {
  const areWords = Array.isArray(list) && list.every((word) => typeof word === 'string' && word !== '');
  if (areWords && list.length > 0 && new Set(list).size === list.length) return [...list];
  return invalid(`The ${what} of a permission must be a list of different names.`);
}

function flagsShape(name: string, names: string[]): Shape {
  const write = (chosen: string[]) => ({ attributes: { Flags: chosen.join(', ') } });
  const read: XmlForm<never>['read'] = (node) => flagsAttribute(node, 'Flags', names);
  return [flags(`${name} flag`, names), { attributes: ['Flags'], read, write }];
}

function levelsShape(name: string, names: string[]): Shape {
  const steps = names[0]?.toLowerCase() === 'none' ? names : ['None', ...names];
  const write = (level: string) => ({ attributes: { Level: level } });
  const read: XmlForm<never>['read'] = (node) => choiceAttribute(node, 'Level', steps) ?? false;
  return [ladder(`${name} level`, steps), { attributes: ['Level'], read, write }];
}

function namesShape(name: string, separator: string): Shape {
  const list = prefixList((item) => {
    const literal = readText(item, `a name for ${name}`);
    return { key: literal.endsWith(separator) ? literal : literal + separator, literal };
  });
  const write = (names: string[]) => ({ attributes: { Names: names.join(';') } });
  return [list, { attributes: ['Names'], read: (node) => splitList(attribute(node, 'Names'), ';'), write }];
}

function customShape<Value>(name: string, algebra: PermissionAlgebra<Value>): Shape {
  if (!(['parse', 'union', 'intersect', 'isSubsetOf'] as const).every((key) => typeof algebra[key] === 'function')) {
    invalid(`The permission ${name} needs flags, levels or names, or else parse, union, intersect and isSubsetOf.`);
  }
  // Boxed, so that a value of the host's is never taken for `true` or for nothing.
  type Box = { readonly value: Value } | null;
  const box = (value: Value | null | undefined): Box => (value === null || value === undefined ? null : { value });
  const intersect = (a: Box, b: Box): Box => a && b && box(algebra.intersect(a.value, b.value));
  const isSubsetOf = (a: Box, b: Box): boolean => !a || (b !== null && algebra.isSubsetOf(a.value, b.value) === true);
  const values: Lattice<Box> = {
    parse(literal) {
      try {
        return box(algebra.parse(structuredClone(literal)));
      } catch (cause) {
        throw new ManifestException(`Invalid ${name} permission: ${(cause as Error).message}`, {}, { cause });
      }
    },
    toJSON: (boxed) => structuredClone(boxed?.value ?? false) as Json,
    isEmpty: (boxed) => boxed === null,
    isFull: () => false,
    union: (all) => all.reduce((a, b) => (a && b ? box(algebra.union(a.value, b.value)) : (a ?? b)), null),
    intersect,
    isSubsetOf,
    overlaps: (a, b) => intersect(a, b) !== null,
    lacking: (a, b) => (isSubsetOf(a, b) ? null : a),
  };
  return [values, asJsonOnly(name)];
}

function shapeOf<Value>(name: string, definition: PermissionDefinition<Value>): Shape {
  if (['flags', 'levels', 'names', 'parse'].filter((key) => key in definition).length > 1) {
    invalid(`The permission ${name} can have only one of flags, levels, names and parse.`);
  }
  if ('flags' in definition) return flagsShape(name, words(definition.flags, 'flags'));
  if ('levels' in definition) return levelsShape(name, words(definition.levels, 'levels'));
  if (!('names' in definition)) return customShape(name, definition);
  const { names } = definition;
  return namesShape(name, names === true ? ALONE : readText(names?.separator, 'names to be true or have a separator'));
}

/** Adds a kind of permission, which then works wherever the built-in ones do. */
export function definePermission<Value = Json>(name: string, definition: PermissionDefinition<Value>): PermissionKind;
/** The same, with the name inside the definition. */
export function definePermission<Value = Json>(
  definition: PermissionDefinition<Value> & PermissionKind,
): PermissionKind;
export function definePermission(first: string | PermissionKind, second?: PermissionDefinition): PermissionKind {
  const given = readRecord(typeof first === 'string' ? second : first, 'a permission definition', DEFINITION_KEYS);
  const definition = given as unknown as PermissionDefinition;
  const name = at('name', () => readKindName(typeof first === 'string' ? first : first.name));
  const [values, xml] = shapeOf(name, definition);
  const inWords = (literal: Json): string => `${name}: ${literal === true ? 'everything' : jsonLine(literal)}`;
  const defined = kind<unknown, never>({
    name,
    role: 'host',
    values: orEverything(values),
    xml: { ...xml, className: definition.xmlClass ?? name },
    describe: (literal) => [
      { text: definition.describe?.(literal) ?? inWords(literal), dangerous: definition.dangerous ?? false },
    ],
  });
  definedKinds.set(name, Object.freeze(defined));
  return defined;
}
