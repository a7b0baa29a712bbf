import { at, invalid, type Json, readChoice, readList, readRecord } from '../text/literal.ts';

/** The values that a permission, or one part of it, can take. Values are never changed in place. */
export interface Lattice<Value> {
  parse(literal: unknown): Value;
  toJSON(value: Value): Json;
  isEmpty(value: Value): boolean;
  /** Whether there is nothing more to grant. */
  isFull(value: Value): boolean;
  /** Takes many at once, since uniting thousands in pairs is quadratic. The union of none is the empty value. */
  union(values: readonly Value[]): Value;
  intersect(a: Value, b: Value): Value;
  isSubsetOf(a: Value, b: Value): boolean;
  overlaps(a: Value, b: Value): boolean;
  /** The entries of `a` that `b` does not cover. */
  lacking(a: Value, b: Value): Value;
}

/** Adds `true`, for everything, and reads `false` as nothing. */
export function orEverything<Value>(inner: Lattice<Value>): Lattice<Value | true> {
  const isEmpty = (value: Value | true): boolean => value !== true && inner.isEmpty(value);
  const isFull = (value: Value | true): boolean => value === true || inner.isFull(value);
  return {
    isEmpty,
    isFull,
    parse: (literal) => (literal === true ? true : literal === false ? inner.union([]) : inner.parse(literal)),
    toJSON: (value) => (value === true ? true : inner.toJSON(value)),
    union: (values) => (values.includes(true) ? true : inner.union(values as readonly Value[])),
    intersect: (a, b) => (a === true ? b : b === true ? a : inner.intersect(a, b)),
    isSubsetOf: (a, b) => b === true || (a === true ? inner.isFull(b) : inner.isSubsetOf(a, b)),
    overlaps: (a, b) => (a === true ? !isEmpty(b) : b === true ? !isEmpty(a) : inner.overlaps(a, b)),
    lacking: (a, b) => (isFull(b) ? inner.union([]) : a === true ? true : inner.lacking(a, b as Value)),
  };
}

/** Any choice among `names`. */
export function flags(what: string, names: readonly string[]): Lattice<readonly string[]> {
  return {
    parse(literal) {
      const chosen = new Set(readList(literal, (item) => readChoice(item, what, names)));
      return names.filter((name) => chosen.has(name));
    },
    toJSON: (value) => [...value],
    isEmpty: (value) => value.length === 0,
    isFull: (value) => value.length === names.length,
    union: (values) => names.filter((name) => values.some((value) => value.includes(name))),
    intersect: (a, b) => a.filter((name) => b.includes(name)),
    isSubsetOf: (a, b) => a.every((name) => b.includes(name)),
    overlaps: (a, b) => a.some((name) => b.includes(name)),
    lacking: (a, b) => a.filter((name) => !b.includes(name)),
  };
}

/** A number from 0, for nothing, up to `top`; each includes those below it. */
export function scale(top: number, form: Pick<Lattice<number>, 'parse' | 'toJSON'>): Lattice<number> {
  return {
    ...form,
    isEmpty: (value) => value === 0,
    isFull: (value) => value === top,
    union: (values) => values.reduce((a, b) => Math.max(a, b), 0),
    intersect: (a, b) => Math.min(a, b),
    isSubsetOf: (a, b) => a <= b,
    overlaps: (a, b) => a > 0 && b > 0,
    lacking: (a, b) => (a <= b ? 0 : a),
  };
}

/** Named steps of a scale. The first means nothing. */
export function ladder(what: string, names: readonly string[]): Lattice<number> {
  return scale(names.length - 1, {
    parse: (literal) => (literal === true ? names.length - 1 : names.indexOf(readChoice(literal, what, names))),
    toJSON: (value) => names[value] ?? invalid(`Unknown ${what}.`),
  });
}

export type Parts<Value> = Readonly<Record<string, Value>>;

/** Independent parts, such as read and write. A part that a literal leaves out is empty. */
export function product<Value>(what: string, parts: Parts<Lattice<Value>>): Lattice<Parts<Value>> {
  const names = Object.keys(parts);
  const entries = Object.entries(parts);
  const of = (value: Parts<Value>, name: string): Value => value[name] as Value;
  const build = (make: (part: Lattice<Value>, name: string) => Value): Parts<Value> =>
    Object.fromEntries(entries.map(([name, part]) => [name, make(part, name)]));
  return {
    parse(literal) {
      const given = readRecord(literal, what, names);
      return build((part, name) =>
        given[name] === undefined ? part.union([]) : at(name, () => part.parse(given[name])),
      );
    },
    toJSON: (value) =>
      Object.fromEntries(
        entries.flatMap(([name, part]) =>
          part.isEmpty(of(value, name)) ? [] : [[name, part.toJSON(of(value, name))]],
        ),
      ),
    isEmpty: (value) => entries.every(([name, part]) => part.isEmpty(of(value, name))),
    isFull: (value) => entries.every(([name, part]) => part.isFull(of(value, name))),
    union: (values) => build((part, name) => part.union(values.map((value) => of(value, name)))),
    intersect: (a, b) => build((part, name) => part.intersect(of(a, name), of(b, name))),
    isSubsetOf: (a, b) => entries.every(([name, part]) => part.isSubsetOf(of(a, name), of(b, name))),
    overlaps: (a, b) => entries.some(([name, part]) => part.overlaps(of(a, name), of(b, name))),
    lacking: (a, b) => build((part, name) => part.lacking(of(a, name), of(b, name))),
  };
}
