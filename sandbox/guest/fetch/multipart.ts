import { runtime } from '../runtime.ts';
import { FormData } from './form-data.ts';

const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n');
const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;

export function encodeForm(form: Iterable<[string, string | File]>): { parts: (string | Blob)[]; type: string } {
  const boundary = `----plugward-${[...runtime.randomBytes(16)].map((byte) => byte.toString(16)).join('')}`;
  const parts = [...form].flatMap(([name, value]) => {
    const start = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(withCrlf(name))}`;
    if (typeof value === 'string') return [`${start}\r\n\r\n${withCrlf(value)}\r\n`];
    const type = value.type || 'application/octet-stream';
    return [`${start}; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`, value, '\r\n'];
  });
  return { parts: [...parts, `--${boundary}--\r\n`], type: `multipart/form-data; boundary=${boundary}` };
}

function parameter(header: string, name: string): string | undefined {
  for (const [, key, inQuotes, bare] of header.matchAll(/;\s*([\w*]+)=(?:"([^"]*)"|([^\s;]+))/g)) {
    if (key?.toLowerCase() === name) return (inQuotes ?? bare)?.replace(/%(22|0D|0A)/gi, decodeURIComponent);
  }
  return undefined;
}

function addPart(form: FormData, part: Buffer): void {
  const headEnd = part.indexOf('\r\n\r\n');
  const head = part.toString('utf8', 0, Math.max(headEnd, 0));
  const disposition = /^content-disposition:(.*)/im.exec(head)?.[1] ?? '';
  const [name, filename] = [parameter(disposition, 'name'), parameter(disposition, 'filename')];
  if (name === undefined) throw new TypeError('A part of the multipart body has no name.');
  const content = part.subarray(headEnd + 4);
  const type = /^content-type:(.*)/im.exec(head)?.[1]?.trim() ?? 'text/plain';
  form.append(
    name,
    filename === undefined ? content.toString() : new File([new Uint8Array(content)], filename, { type }),
  );
}

export function decodeForm(bytes: Uint8Array, type: string): FormData {
  const form = new FormData();
  if (/^application\/x-www-form-urlencoded\s*(;|$)/i.test(type)) {
    for (const [name, value] of new URLSearchParams(new TextDecoder().decode(bytes))) form.append(name, value);
    return form;
  }
  const boundary = /^multipart\/form-data\s*;/i.test(type) && parameter(type, 'boundary');
  if (!boundary) throw new TypeError(`A body of type "${type}" cannot be read as a form.`);
  const delimiter = `\r\n--${boundary}`;
  const body = Buffer.concat([Buffer.from('\r\n'), bytes]);
  for (let at = body.indexOf(delimiter); at >= 0; ) {
    const start = at + delimiter.length;
    if (body.toString('latin1', start, start + 2) === '--') return form;
    at = body.indexOf(delimiter, start);
    if (at >= 0) addPart(form, body.subarray(start, at));
  }
  throw new TypeError('The multipart body ends before its last boundary.');
}
