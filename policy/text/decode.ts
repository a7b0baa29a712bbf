import { types } from 'node:util';
import { ManifestException } from './errors.ts';

export type TextOrBytes = string | Uint8Array | ArrayBuffer;

export const MAX_FILE_BYTES = 32 * 1024 * 1024;

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a byte-order mark, UTF-16 shows in the zero half of the first character, which is ASCII in JSON and XML.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  const head = String.fromCharCode(...bytes.subarray(0, 200));
  const declared = /^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)["']/.exec(head)?.[1];
  // .NET's StringWriter declares UTF-16 in text that is then saved as UTF-8.
  return declared === undefined || /^(utf|unicode)/i.test(declared) ? 'utf-8' : declared;
}

function decodeBytes(bytes: Uint8Array, file: string | undefined): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (error) {
    const advice = 'Save the file as UTF-8.';
    if (Object(error).name === 'RangeError')
      throw new ManifestException(`Unknown encoding ${encoding}. ${advice}`, { file });
    const text = new TextDecoder(encoding).decode(bytes);
    const position = positionAt(text, text.indexOf('\ufffd'));
    throw new ManifestException(`The text is not valid ${encoding.toUpperCase()}. ${advice}`, { file, ...position });
  }
}

export function positionAt(text: string, offset: number): { line: number; column: number } {
  const lines = text.slice(0, offset).split(/\r\n?|\n/);
  return { line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
}

/** The text of a file in UTF-8, UTF-16 or the encoding that its XML declaration names, without a byte-order mark. */
export function decodeText(source: TextOrBytes, file?: string): string {
  const input = types.isArrayBuffer(source) ? new Uint8Array(source) : source;
  if (typeof input !== 'string' && !ArrayBuffer.isView(input)) throw new TypeError('Expected text or bytes.');
  if (input.length > MAX_FILE_BYTES) {
    throw new ManifestException(`The file is larger than the limit of ${MAX_FILE_BYTES / 2 ** 20} MiB.`, { file });
  }
  const text = (typeof input === 'string' ? input : decodeBytes(input, file)).replace(/^\ufeff+/, '');
  if (text.includes('\0')) {
    const position = { file, ...positionAt(text, text.indexOf('\0')) };
    throw new ManifestException('This is not text in UTF-8 or UTF-16: it holds a NUL character.', position);
  }
  return text;
}
