import assert from './assert.js';
import buffer from './buffer.js';
import events from './events.js';
import path from './path.js';
import runtime from './runtime.js';
import stream from './stream.js';
import url from './url.js';
import util from './util.js';
import web from './web.js';

export const tables = { assert, buffer, events, path, runtime, stream, url, util, web };

/** Spells out what JSON would drop. Errors are compared by class and code, not by wording. */
function show(value) {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
  if (typeof value === 'function') return `<function ${value.name}>`;
  if (typeof value !== 'object') return `<${typeof value} ${Object.is(value, -0) ? '-0' : String(value)}>`;
  if (value instanceof Error) return `<${value.name} ${value.code}>`;
  if (value instanceof ArrayBuffer) return `<ArrayBuffer ${new Uint8Array(value).join()}>`;
  if (value instanceof Uint8Array) return `<${value.constructor.name} ${value.join()}>`;
  if (value instanceof Map || value instanceof Set) return [value.constructor.name, ...[...value].map(show)];
  if (Array.isArray(value)) return Array.from(value, show);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, show(item)]));
}

export async function run(table, index) {
  try {
    return { returned: show(await tables[table][index]()) };
  } catch (error) {
    return { threw: show(error) };
  }
}
