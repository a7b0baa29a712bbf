import querystring from 'node:querystring';
import { compute, type Given } from '../encoding/compute.ts';
import { expectType, invalidType } from '../helpers/errors.ts';

const FIELDS = 'protocol slashes auth host port hostname hash search query pathname path href'.split(' ');

const fieldsOf = (url: Given): Given => Object.fromEntries(FIELDS.map((name) => [name, url[name]]));

export class Url {
  declare query: unknown;

  constructor() {
    for (const field of FIELDS) Object.assign(this, { [field]: null });
  }

  parse(input: string, parseQuery?: boolean, slashesDenoteHost?: boolean): this {
    expectType(input, 'string', 'url');
    Object.assign(this, compute('url.legacyParse', input, Boolean(slashesDenoteHost)));
    if (parseQuery) this.query = querystring.parse((this.query as string | null) ?? '');
    return this;
  }
  format(): string {
    const fields = fieldsOf(this);
    if (!fields.search && fields.query && typeof fields.query === 'object') {
      const query = querystring.stringify(fields.query);
      fields.search = query && `?${query}`;
    }
    return compute('url.legacyFormat', { ...fields, query: null });
  }
  resolve(to: string): string {
    return this.resolveObject(to).format();
  }
  resolveObject(to: string | Url): Url {
    const target = typeof to === 'string' ? parse(to, false, true) : to;
    return Object.assign(new Url(), compute('url.legacyResolve', fieldsOf(this), fieldsOf(target)));
  }
}
Object.defineProperty(Url, 'name', { value: 'Url' });

export const parse = (input: string | Url, parseQuery?: boolean, slashesDenoteHost?: boolean): Url =>
  input instanceof Url ? input : new Url().parse(input, parseQuery, slashesDenoteHost);

export function format(url: unknown): string {
  if (typeof url === 'string') return parse(url).format();
  if (typeof url !== 'object' || url === null) throw invalidType('urlObject', 'of type object or string', url);
  return Url.prototype.format.call(url);
}

export const resolve = (from: string, to: string): string =>
  parse(from, false, true)
    .resolveObject(parse(to, false, true))
    .format();

export const resolveObject = (from: string | Url, to: string | Url): string | Url =>
  from ? parse(from, false, true).resolveObject(to) : to;
