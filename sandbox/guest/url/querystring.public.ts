type Codec = (text: string) => string;

function unescapeBuffer(text: string, decodeSpaces = false): Buffer {
  const bytes = Buffer.from(decodeSpaces ? text.replaceAll('+', ' ') : text).toString('latin1');
  const decoded = bytes.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
  return Buffer.from(decoded, 'latin1');
}

function decodeWith(decode: Codec, text: string): string {
  try {
    return decode(text);
  } catch {
    return unescapeBuffer(text).toString();
  }
}

function parse(
  query: unknown,
  separator?: string,
  equals?: string,
  options?: { maxKeys?: number; decodeURIComponent?: Codec },
): Record<string, string | string[]> {
  const result: Record<string, string | string[]> = Object.create(null);
  if (typeof query !== 'string') return result;
  const { maxKeys = 1000, decodeURIComponent: custom } = options ?? {};
  const decode: Codec = (text) =>
    decodeWith(custom ?? querystring.unescape, text.replaceAll('+', custom ? '%20' : ' '));
  for (const pair of query.split(separator || '&', maxKeys > 0 && maxKeys < Infinity ? maxKeys : undefined)) {
    if (!pair) continue;
    const [name = '', ...rest] = pair.split(equals || '=');
    const [key, value] = [decode(name), decode(rest.join(equals || '='))];
    const earlier = result[key];
    if (Array.isArray(earlier)) earlier.push(value);
    else result[key] = earlier === undefined ? value : [earlier, value];
  }
  return result;
}

const primitive = (value: unknown): string =>
  ['string', 'bigint', 'boolean'].includes(typeof value) || Number.isFinite(value) ? `${value}` : '';

function stringify(
  fields: unknown,
  separator?: string,
  equals?: string,
  options?: { encodeURIComponent?: Codec },
): string {
  if (typeof fields !== 'object' || fields === null) return '';
  const encode = options?.encodeURIComponent ?? querystring.escape;
  return Object.entries(fields)
    .flatMap(([key, values]) =>
      [values].flat().map((value) => encode(key) + (equals || '=') + encode(primitive(value))),
    )
    .join(separator || '&');
}

const querystring: { escape: Codec; unescape: Codec; [name: string]: unknown } = {
  parse,
  decode: parse,
  stringify,
  encode: stringify,
  escape: (text) => encodeURIComponent(text),
  unescape: (text) => decodeWith(decodeURIComponent, text),
  unescapeBuffer,
};

export default querystring;
