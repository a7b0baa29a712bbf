import os from 'node:os';
import { expectType, nodeError } from '../helpers/errors.ts';

export function getCallSites(frameCount: number | object = 10): object[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder = { stack: [] as NodeJS.CallSite[] };
  try {
    Error.stackTraceLimit = typeof frameCount === 'number' ? frameCount : 10;
    Error.prepareStackTrace = (_, sites) => sites;
    Error.captureStackTrace(holder, getCallSites);
    return holder.stack.map((site) => ({
      functionName: site.getFunctionName() ?? '',
      scriptName: site.getScriptNameOrSourceURL() ?? '',
      lineNumber: site.getLineNumber(),
      column: site.getColumnNumber(),
      columnNumber: site.getColumnNumber(),
    }));
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

export function getSystemErrorName(errno: number): string {
  expectType(errno, 'number', 'err');
  return Object.entries(os.constants.errno).find(([, code]) => code === -errno)?.[0] ?? `Unknown system error ${errno}`;
}

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

function token(text: string, part: string): string {
  if (TOKEN.test(text)) return text;
  throw nodeError(TypeError, 'ERR_INVALID_MIME_SYNTAX', `The MIME syntax for a ${part} in "${text}" is invalid`);
}

export class MIMEParams {
  readonly #values = new Map<string, string>();

  get(name: string): string | null {
    return this.#values.get(name) ?? null;
  }
  has(name: string): boolean {
    return this.#values.has(name);
  }
  set(name: string, value: string): void {
    this.#values.set(token(name, 'parameter name'), `${value}`);
  }
  delete(name: string): void {
    this.#values.delete(name);
  }
  keys(): Iterator<string> {
    return this.#values.keys();
  }
  values(): Iterator<string> {
    return this.#values.values();
  }
  entries(): Iterator<[string, string]> {
    return this.#values.entries();
  }
  [Symbol.iterator](): Iterator<[string, string]> {
    return this.entries();
  }
  toJSON(): string {
    return this.toString();
  }

  toString(): string {
    const quoted = (value: string): string => (TOKEN.test(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`);
    return Array.from(this.#values, ([name, value]) => `${name}=${quoted(value)}`).join(';');
  }
}

export class MIMEType {
  #type = '';
  #subtype = '';
  readonly #params = new MIMEParams();

  constructor(input: string) {
    const [, type = '', subtype = '', rest = ''] = /^([^/]*)\/?([^;]*)(.*)$/s.exec(`${input}`.trim()) ?? [];
    this.type = type;
    this.subtype = subtype.trimEnd();
    for (const [, spelled = '', quoted, bare = ''] of rest.matchAll(/;\s*([^;=]*)=(?:"((?:[^"\\]|\\.)*)"?)?([^;]*)/g)) {
      const name = spelled.toLowerCase();
      const value = quoted?.replace(/\\(.)/g, '$1') ?? (bare.trimEnd() || undefined);
      if (value !== undefined && TOKEN.test(name) && !this.#params.has(name)) this.#params.set(name, value);
    }
  }

  get type(): string {
    return this.#type;
  }
  set type(text: string) {
    this.#type = token(text, 'type').toLowerCase();
  }
  get subtype(): string {
    return this.#subtype;
  }
  set subtype(text: string) {
    this.#subtype = token(text, 'subtype').toLowerCase();
  }
  get essence(): string {
    return `${this.#type}/${this.#subtype}`;
  }
  get params(): MIMEParams {
    return this.#params;
  }
  toString(): string {
    return [this.essence, `${this.#params}`].filter(Boolean).join(';');
  }
  toJSON(): string {
    return this.toString();
  }
}
