import punycode from 'node:punycode';
import querystring from 'node:querystring';
import url from 'node:url';
import { attempt, each, pairs } from './helpers.js';

const URLS = [
  'https://user:p%40ss@Example.COM:8080/a/../b c?x=1&x=2#h',
  'http://example.com',
  'http://bücher.example/ü?ü',
  'http://xn--bcher-kva.example',
  'http://[::1]:80/',
  'file:///a/b',
  'mailto:a@example.com',
  '/a/b?c#d',
  '//example.com/a',
  'a/b',
  '?a=1',
  '#a',
  '',
  'http://a b/',
  'git+ssh://git@example.com/a.git',
  'http:\\\\example.com\\a',
  'data:text/plain,a b',
  ' http://example.com/"a" ',
];
const REFERENCES = [
  '',
  'g',
  './g',
  'g/',
  '/g',
  '//g',
  '?y',
  '#s',
  '.',
  '..',
  '../g',
  '../../../g',
  'https://other.example/a',
];

export default [
  () => each(URLS, (text) => [new URL(text).href, new URL(text).origin]),
  () => each(URLS, (text) => [URL.canParse(text), URL.parse(text, 'https://example.com/x/') instanceof URL]),
  () => each(URLS, (text) => ({ ...url.parse(text) })),
  () => each(URLS, (text) => [url.parse(text, true, true).query, url.format(text)]),
  () => each(pairs(['http://a/b/c/d;p?q', '/a/b', 'a/b'], REFERENCES), ([from, to]) => url.resolve(from, to)),
  () =>
    each(
      [
        { protocol: 'https', hostname: 'a', port: 1, pathname: 'b#', query: { c: [1, 2] }, hash: 'd' },
        { host: 'a', auth: 'b:c d' },
        { pathname: '/a', search: 'b' },
      ],
      url.format,
    ),
  () => url.format(new URL('https://a:b@bücher.example/?c#d'), { auth: false, fragment: false, unicode: true }),
  () =>
    each(
      ['file:///a%20b/c', 'file:///.plugin/a.js', 'file:///a/../b', 'file://host/a', 'file:///a%2Fb', 'http://a/', 1],
      url.fileURLToPath,
    ),
  () => each(['/a b#c?d%e', '/a/', '/ü\\', '/a/../b'], (path) => url.pathToFileURL(path).href),
  () => [
    url.domainToASCII('español.com'),
    url.domainToUnicode('xn--espaol-zwa.com'),
    url.domainToASCII('a b'),
    punycode.toASCII('mañana.com'),
  ],
  () => url.urlToHttpOptions(new URL(URLS[0])),
  () => {
    class Link extends URL {}
    const link = new Link('https://example.com/?b=1');
    link.searchParams.append('a', 'é &');
    link.searchParams.sort();
    return [
      link instanceof Link,
      JSON.stringify(link),
      [...link.searchParams],
      url.URL === URL,
      new URL('a:b').constructor === URL,
    ];
  },
  () =>
    each(['a=1&a=2&b', 'a=%E2%82%AC+b&%zz=%e2', '=&&a==b', '__proto__=1', ''], (text) =>
      Object.entries(querystring.parse(text)),
    ),
  () => [
    querystring.parse('a:1;b:2;c:3', ';', ':', { maxKeys: 2 }),
    querystring.unescape('%zz%41'),
    querystring.escape('a b/é'),
  ],
  () => [
    querystring.stringify({ a: [1, 'é'], b: null, c: true, d: {}, e: [], f: 1n }),
    attempt(() => querystring.stringify(null)),
  ],
];
