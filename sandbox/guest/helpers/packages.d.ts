// Types for the bundled packages that ship none. Most are ports of a Node module, and borrow its types.
declare module 'events/events.js' {
  export { default } from 'node:events';
}
declare module 'path-browserify' {
  const path: typeof import('node:path').posix;
  export default path;
}
declare module 'string_decoder/lib/string_decoder.js' {
  export { StringDecoder } from 'node:string_decoder';
}
declare module 'readable-stream/lib/stream.js' {
  export { default } from 'node:stream';
}
declare module 'assert/build/assert.js' {
  export { default } from 'node:assert';
}
declare module 'punycode/punycode.js' {
  const punycode: object;
  export default punycode;
}

// Tables that the build copies from the Node it runs on.
declare const BUILTIN_MODULES: string[];
declare const HTTP_METHODS: string[];
declare const HTTP_STATUS_CODES: Record<string, string>;
