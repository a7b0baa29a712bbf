type Source = readonly [module: string, exportName?: string];

const from = (module: string, ...names: string[]): Record<string, Source> =>
  Object.fromEntries(names.map((name) => [name, [module, name]]));

/** Every global beyond the language's own and the core's timers. A module loads when one of its globals is first read. */
export const LAZY_GLOBALS: Record<string, Source> = {
  console: ['console'],
  process: ['process'],
  ...from('buffer', 'Buffer', 'atob', 'btoa'),
  ...from('internal/abort', 'AbortController', 'AbortSignal'),
  ...from('internal/blob', 'Blob', 'File'),
  ...from('internal/compression', 'CompressionStream', 'DecompressionStream'),
  ...from('internal/dom-exception', 'DOMException'),
  ...from('internal/encoding', 'TextDecoder', 'TextDecoderStream', 'TextEncoder', 'TextEncoderStream'),
  ...from('internal/event-target', 'CustomEvent', 'Event', 'EventTarget'),
  ...from('internal/fetch', 'fetch', 'FormData', 'Headers', 'Request', 'Response'),
  ...from('internal/messaging', 'BroadcastChannel', 'MessageChannel', 'MessageEvent', 'MessagePort'),
  ...from('internal/navigator', 'navigator', 'Navigator'),
  ...from('internal/structured-clone', 'structuredClone'),
  ...from('internal/url', 'URL', 'URLSearchParams'),
  ...from('internal/webcrypto', 'crypto', 'Crypto', 'CryptoKey', 'SubtleCrypto'),
  ...from('internal/websocket', 'CloseEvent', 'WebSocket'),
  ...from(
    'perf_hooks',
    'performance',
    'Performance',
    'PerformanceEntry',
    'PerformanceMark',
    'PerformanceMeasure',
    'PerformanceObserver',
    'PerformanceObserverEntryList',
  ),
  ...from(
    'stream/web',
    'ByteLengthQueuingStrategy',
    'CountQueuingStrategy',
    'ReadableByteStreamController',
    'ReadableStream',
    'ReadableStreamBYOBReader',
    'ReadableStreamBYOBRequest',
    'ReadableStreamDefaultController',
    'ReadableStreamDefaultReader',
    'TransformStream',
    'TransformStreamDefaultController',
    'WritableStream',
    'WritableStreamDefaultController',
    'WritableStreamDefaultWriter',
  ),
};
