import { orEverything, type Parts, product } from '../../algebra/lattice.ts';
import { distinct } from '../../algebra/prefix-set.ts';
import { leniently, patternOfUrl } from '../../evidence/url.ts';
import { webXml } from '../connect-xml.ts';
import { readConnect, UrlSet, urlList, writeConnect } from '../url-set.ts';
import { dangerous, kind } from './kind.ts';

/** The demand for one request: the URL as it is sent, and as a lenient server would read it. */
export function connectionTo(url: URL, byName: boolean): Parts<UrlSet> {
  const pattern = patternOfUrl(url);
  const readings = distinct([pattern, leniently(pattern)], ({ key }) => key);
  return { connect: new UrlSet(readings.map((reading) => ({ ...reading, byName }))) };
}

export const web = kind<Parts<UrlSet | true>, { connect: readonly string[] }>({
  name: 'web',
  role: 'resource',
  values: orEverything(product('web', { connect: orEverything(urlList(readConnect, writeConnect)) })),
  xml: webXml,
  describe: (literal) =>
    (literal === true ? ['any address'] : literal.connect).map((url) => dangerous(`Connect to ${url}`)),
});
