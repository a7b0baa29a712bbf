import { refusal } from './budget.ts';

const INTEGER = 0x02;
const SEQUENCE = 0x30;
const CONSTRUCTED = 0x20;
/** The numbers of scrypt multiply. In other schemes the largest is the count of rounds. */
const SCRYPT_OID = Buffer.from('2b06010401da47040b', 'hex');

const unreadable = (): Error => refusal('ERR_NOT_SUPPORTED', 'In a shared domain an encrypted key must be strict DER');

function elementAt(der: Buffer, at: number): { tag: number; content: Buffer; end: number } {
  const [tag = 0, first = 0] = der.subarray(at, at + 2);
  const extra = first < 0x80 ? 0 : first - 0x80;
  if (first === 0x80 || extra > 3 || (tag & 0x1f) === 0x1f || at + 2 + extra > der.length) throw unreadable();
  const start = at + 2 + extra;
  const end = start + (extra ? der.readUIntBE(at + 2, extra) : first);
  return { tag, content: der.subarray(start, end), end };
}

function integersIn(der: Buffer): number[] {
  const found: number[] = [];
  for (let at = 0; at < der.length; ) {
    const { tag, content, end } = elementAt(der, at);
    if (tag === INTEGER) found.push(Math.max(1, Number(`0x0${content.toString('hex')}`)));
    else if (tag === SEQUENCE) found.push(...integersIn(content));
    else if (tag & CONSTRUCTED) throw unreadable();
    at = end;
  }
  return found;
}

function roundsOf(der: Buffer): number {
  if (der[0] !== SEQUENCE) throw unreadable();
  const scheme = elementAt(elementAt(der, 0).content, 0);
  if (scheme.tag === INTEGER) return 0;
  const numbers = integersIn(scheme.content);
  return scheme.content.includes(SCRYPT_OID) ? numbers.reduce((a, b) => a * b, 1) : Math.max(0, ...numbers);
}

/** How many rounds of key derivation an encrypted PKCS #8 key asks for. The key itself says, and OpenSSL obeys. */
export function decryptionRounds(key: Buffer, format: unknown): number {
  if (format === 'der') return roundsOf(key);
  const blocks = key.toString('latin1').split('-----BEGIN ').slice(1);
  return blocks
    .filter((block) => block.startsWith('ENCRYPTED'))
    .map((block) => {
      const body = /^ENCRYPTED PRIVATE KEY-----([\sA-Za-z\d+/=]*)-----END/.exec(block)?.[1];
      if (body === undefined) throw unreadable();
      return roundsOf(Buffer.from(body, 'base64'));
    })
    .reduce((sum, rounds) => sum + rounds, 0);
}
