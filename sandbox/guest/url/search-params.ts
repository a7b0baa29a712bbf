import type { InspectOptions } from 'node:util';
import { utf8fromStringLoose, utf8toStringLoose } from '@exodus/bytes/utf8.js';
import { expectType, nodeError } from '../helpers/errors.ts';
import { inspect } from '../helpers/lazy.ts';
import { INSPECT, webInterface } from '../helpers/web-interface.ts';

type Pair = [name: string, value: string];

export const textOf = (value: unknown): string => (`${value}` as string & { toWellFormed(): string }).toWellFormed();

export function expectArguments(given: unknown[], ...names: string[]): void {
  if (given.length >= names.length) return;
  const list = names.map((name) => `"${name}"`).join(' and ');
  throw nodeError(
    TypeError,
    'ERR_MISSING_ARGS',
    `The ${list} argument${names.length > 1 ? 's' : ''} must be specified`,
  );
}

export const invalidThis = (name: string): Error =>
  nodeError(TypeError, 'ERR_INVALID_THIS', `Value of "this" must be of type ${name}`);

function decode(encoded: string): string {
  const text = encoded.replaceAll('+', ' ');
  if (!text.includes('%')) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    const binary = Array.from(utf8fromStringLoose(text), (byte) => String.fromCharCode(byte)).join('');
    const bytes = binary.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
    return utf8toStringLoose(Uint8Array.from(bytes, (character) => character.charCodeAt(0)));
  }
}

const encode = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()~]|%20/g, (found) =>
    found === '%20' ? '+' : `%${found.charCodeAt(0).toString(16).toUpperCase()}`,
  );

function parse(query: string): Pair[] {
  const fields = query.replace(/^\?/, '').split('&').filter(Boolean);
  return fields.map((field) => {
    const at = field.indexOf('=');
    return at < 0 ? [decode(field), ''] : [decode(field.slice(0, at)), decode(field.slice(at + 1))];
  });
}

function pairsFrom(init: unknown): Pair[] {
  if (init === undefined) return [];
  if (Object(init) !== init) return parse(textOf(init));
  const source = init as Record<PropertyKey, unknown>;
  const iterate = source[Symbol.iterator];
  if (iterate === undefined || iterate === null) {
    const names = Reflect.ownKeys(source).filter((name) => Object.getOwnPropertyDescriptor(source, name)?.enumerable);
    return [...new Map(names.map((name) => [textOf(name), textOf(source[name])]))];
  }
  if (typeof iterate !== 'function') throw nodeError(TypeError, 'ERR_ARG_NOT_ITERABLE', 'Query pairs must be iterable');
  return Array.from(init as Iterable<Iterable<unknown>>, (given) => {
    const pair =
      Object(given) === given && typeof given[Symbol.iterator] === 'function' ? Array.from(given, textOf) : [];
    if (pair.length === 2) return pair as Pair;
    throw nodeError(TypeError, 'ERR_INVALID_TUPLE', 'Each query pair must be an iterable [name, value] tuple');
  });
}

interface State {
  pairs: Pair[];
  changed?: () => void;
}

const states = new WeakMap<object, State>();

function stateOf(params: object): State {
  const state = states.get(params);
  if (!state) throw invalidThis('URLSearchParams');
  return state;
}

/** Gives the parameters of a URL its query, and tells it of each change to them. */
export function link(params: URLSearchParams, query: string, changed: () => void): void {
  Object.assign(stateOf(params), { pairs: parse(query), changed });
}

function matcher(args: unknown[]): (pair: Pair) => boolean {
  expectArguments(args, 'name');
  const [name, value] = [textOf(args[0]), args[1] === undefined ? undefined : textOf(args[1])];
  return (pair) => pair[0] === name && (value === undefined || pair[1] === value);
}

class ParamsIterator<T> {
  readonly #state: State;
  readonly #pick: (pair: Pair) => T;
  #index = 0;

  constructor(state: State, pick: (pair: Pair) => T) {
    this.#state = state;
    this.#pick = pick;
  }

  next(): IteratorResult<T> {
    if (!(#state in Object(this))) throw invalidThis('URLSearchParamsIterator');
    const pair = this.#state.pairs[this.#index];
    if (!pair) return { value: undefined, done: true };
    this.#index++;
    return { value: this.#pick(pair), done: false };
  }

  [INSPECT](_depth: number, options: InspectOptions): string {
    const left = this.#state.pairs.slice(this.#index).map((pair) => inspect(this.#pick(pair), options));
    return `URLSearchParams Iterator { ${left.join(', ')} }`;
  }
}
Object.setPrototypeOf(ParamsIterator.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].values())));
webInterface(ParamsIterator, 'URLSearchParams Iterator');

export class URLSearchParams {
  constructor(init: unknown = undefined) {
    states.set(this, { pairs: pairsFrom(init) });
  }

  get size(): number {
    return stateOf(this).pairs.length;
  }

  append(...args: unknown[]): void {
    const state = stateOf(this);
    expectArguments(args, 'name', 'value');
    state.pairs.push([textOf(args[0]), textOf(args[1])]);
    state.changed?.();
  }
  delete(...args: unknown[]): void {
    const state = stateOf(this);
    const matches = matcher(args);
    state.pairs = state.pairs.filter((pair) => !matches(pair));
    state.changed?.();
  }
  get(...args: unknown[]): string | null {
    return stateOf(this).pairs.find(matcher(args.slice(0, 1)))?.[1] ?? null;
  }
  getAll(...args: unknown[]): string[] {
    const found = stateOf(this).pairs.filter(matcher(args.slice(0, 1)));
    return found.map(([, value]) => value);
  }
  has(...args: unknown[]): boolean {
    return stateOf(this).pairs.some(matcher(args));
  }
  set(...args: unknown[]): void {
    const state = stateOf(this);
    expectArguments(args, 'name', 'value');
    const [name, value] = [textOf(args[0]), textOf(args[1])];
    const first = state.pairs.findIndex((pair) => pair[0] === name);
    state.pairs = state.pairs.filter((pair) => pair[0] !== name);
    state.pairs.splice(first < 0 ? state.pairs.length : first, 0, [name, value]);
    state.changed?.();
  }
  sort(): void {
    const state = stateOf(this);
    state.pairs.sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0));
    state.changed?.();
  }
  entries(): Iterator<Pair> {
    return new ParamsIterator(stateOf(this), (pair): Pair => [...pair]);
  }
  forEach(callback: (value: string, name: string, params: this) => void, receiver: unknown = undefined): void {
    const state = stateOf(this);
    expectType(callback, 'function', 'callback');
    for (let index = 0; index < state.pairs.length; index++) {
      const [name, value] = state.pairs[index] as Pair;
      callback.call(receiver, value, name, this);
    }
  }
  keys(): Iterator<string> {
    return new ParamsIterator(stateOf(this), ([name]) => name);
  }
  values(): Iterator<string> {
    return new ParamsIterator(stateOf(this), ([, value]) => value);
  }
  toString(): string {
    const fields = stateOf(this).pairs.map(([name, value]) => `${encode(name)}=${encode(value)}`);
    return fields.join('&');
  }

  [INSPECT](depth: number, options: InspectOptions): string {
    if (depth < 0) return '[Object]';
    const pairs = stateOf(this).pairs.map((pair) => pair.map((text) => inspect(text, options)).join(' => '));
    return `URLSearchParams {${pairs.length > 0 ? ` ${pairs.join(', ')} ` : ''}}`;
  }
}
webInterface(URLSearchParams, 'URLSearchParams');
Object.defineProperty(URLSearchParams.prototype, Symbol.iterator, {
  value: URLSearchParams.prototype.entries,
  writable: true,
  configurable: true,
});
