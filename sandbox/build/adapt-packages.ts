import { readFile } from 'node:fs/promises';
import { sep } from 'node:path';
import type { Plugin } from 'esbuild';

/**
 * Imports of bundled packages that are answered by a module of the guest instead: because the guest has the thing
 * already, or because it is large and seldom needed. Keyed by the start of the importer's path in node_modules.
 */
const LINKS: Record<string, Record<string, string>> = {
  'assert/': { 'util/': 'util', './internal/util/comparisons': 'internal/deep-equal' },
  'readable-stream/': {
    'abort-controller': 'internal/abort',
    'process/': 'process',
    'string_decoder/': 'string_decoder',
  },
  'string_decoder/': { 'safe-buffer': 'buffer' },
  '@exodus/bytes/encoding.js': {
    '@exodus/bytes/multi-byte.js': 'internal/multi-byte-loader',
    './fallback/multi-byte.js': 'internal/multi-byte-loader',
  },
};

type Patch = [from: string | RegExp, to: string];

/** An empty async function is written to reach the engine's prototypes, so it must escape being lowered. */
const KEEP_NATIVE_ASYNC: Patch = [/(?<!"\()async function\*? ?\(\) ?\{\}/g, 'Function("return $&")()'];

const QUEUE = 'require("internal/write-queue")';

/** Changes for which a package has no hook. The build fails if an update removes the text that one replaces. */
const PATCHES: Record<string, Patch[]> = {
  // It looks for native codecs as it loads, and would find the lazy globals that it is about to implement.
  '@exodus/bytes/fallback/platform.native.js': [
    ['const { Buffer } = globalThis', 'const Buffer = undefined'],
    [/globalThis\.Text(En|De)coder/g, 'undefined'],
  ],
  '@exodus/bytes/fallback/_utils.js': [['globalThis.Buffer', 'undefined']],
  '@exodus/bytes/base64.js': [['{ Buffer, atob, btoa } = globalThis', '{ Buffer, atob, btoa } = {}']],
  '@exodus/bytes/fallback/latin1.js': [['globalThis.atob', 'undefined']],
  '@exodus/bytes/single-byte.js': [['{ TextDecoder, btoa } = globalThis', '{ TextDecoder, btoa } = {}']],
  'node-inspect-extracted/dist/inspect.js': [
    KEEP_NATIVE_ASYNC,
    // Inspecting any object would load the URL parser.
    ['.exports=URL}', '.exports=function(url){return new URL(url)}}'],
  ],
  'minimatch/dist/esm/index.js': [['process.env?.__MINIMATCH_TESTING_PLATFORM__ || ', '']],
  'events/events.js': [['EventEmitter.init.call(this)', 'EventEmitter.init.apply(this, arguments)']],
  // Node reports an error that is not the expected one as a failed assertion.
  'assert/build/assert.js': [
    [
      'throw actual;',
      "innerFail({ actual, expected: error, operator: stackStartFn.name, stackStartFn, message: message ?? 'Got an unexpected error: ' + inspect(actual) });",
    ],
  ],
  // Node's error codes.
  'buffer/index.js': [
    ["throw new RangeError('Trying to access beyond buffer length')", 'boundsError(offset, length - ext)'],
    [
      /throw new RangeError\('Index out of range'\)(?=\n(?: {2}if \(offset < 0|}\n\n(?:Buffer\.prototype\.writeUintLE|function)))/g,
      'boundsError(offset, buf.length - ext)',
    ],
    [
      `new RangeError('"value" argument is out of bounds')`,
      "new errors.ERR_OUT_OF_RANGE('value', `>= ${min} and <= ${max}`, value)",
    ],
    [`new TypeError('"size" argument must be of type number')`, "new errors.ERR_INVALID_ARG_TYPE('size', size)"],
    [
      `new RangeError('The value "' + size + '" is invalid for option "size"')`,
      "new errors.ERR_OUT_OF_RANGE('size', '>= 0', size)",
    ],
  ],
  // Work that waits in a stream's queue runs for whoever asked for it, not for whoever was served before.
  'readable-stream/lib/internal/streams/writable.js': [
    [/state\.buffered\.push\((\{[^}]*\})\)/g, `state.buffered.push(${QUEUE}.enqueued($1))`],
    ['bufferedLength > 1 && stream._writev', `$& && ${QUEUE}.haveOneWriter(buffered, i)`],
    [/doWrite\(stream, state, true, .*/g, `${QUEUE}.asWriterOf(chunks[0], () => $&)`],
    ['buffered[i++] = null', 'const entry = buffered[i]; $&'],
    [/doWrite\(stream, state, false, .*/g, `${QUEUE}.asWriterOf(entry, () => $&)`],
    ['state.ending = true', `$&; ${QUEUE}.remember(state)`],
    ['  callFinal(stream, state)', `${QUEUE}.asWriterOf(state, () => $&)`],
  ],
  'readable-stream/lib/internal/streams/readable.js': [
    ['ondrain = pipeOnDrain(src, dest)', 'ondrain = __runtime.bind(pipeOnDrain(src, dest))'],
  ],
};

const inPackages = (file: string): string => file.split(`${sep}node_modules${sep}`).at(-1)?.replaceAll(sep, '/') ?? '';

export const adaptPackages: Plugin = {
  name: 'adapt-packages',
  setup(bundler) {
    bundler.onResolve({ filter: /./ }, ({ path, importer }) => {
      if (path.startsWith('internal/')) return { path, external: true };
      const links = Object.entries(LINKS).find(([start]) => inPackages(importer).startsWith(start))?.[1];
      return links && Object.hasOwn(links, path) ? { path: links[path], external: true } : undefined;
    });
    bundler.onLoad({ filter: /node_modules/ }, async ({ path }) => {
      const patches = PATCHES[inPackages(path)];
      if (!patches) return undefined;
      let contents = await readFile(path, 'utf8');
      for (const [from, to] of patches) {
        const patched = contents.replace(from, to);
        if (patched === contents) throw new Error(`${inPackages(path)} no longer contains ${from}`);
        contents = patched;
      }
      return { contents };
    });
  },
};
