import { Buffer } from 'node:buffer';
import { KEY_DATA, type KeyData } from '../../wire/compute.ts';
import { compute, type Given } from '../encoding/compute.ts';
import { anyBytesOf } from '../helpers/bytes.ts';
import { illegalConstructor, invalidType, invalidValue, nodeError } from '../helpers/errors.ts';
import { webInterface } from '../helpers/web-interface.ts';

const invalidThis = (name: string): Error =>
  nodeError(TypeError, 'ERR_INVALID_THIS', `Value of "this" must be of type ${name}`);

/** Out of sight, so that printing a key does not show it. */
const keyData = new WeakMap<object, KeyData>();

function dataOf(key: object): KeyData {
  const data = keyData.get(key);
  if (!data) throw invalidThis('KeyObject');
  return data;
}

export class KeyObject {
  constructor(type: unknown, handle: unknown) {
    if (type !== 'secret' && type !== 'public' && type !== 'private') throw invalidValue('type', type);
    throw invalidType('handle', 'of type object', handle);
  }

  static from(key: unknown): KeyObject {
    if (!isCryptoKey(key)) throw invalidType('key', 'an instance of CryptoKey', key);
    return stateOf(key).key;
  }

  get type(): KeyData['type'] {
    return dataOf(this).type;
  }
  get [KEY_DATA](): KeyData {
    const { type, bytes } = dataOf(this);
    return { type, bytes };
  }

  export(options?: Given): Given {
    const { type, bytes } = dataOf(this);
    return type === 'secret' && options === undefined ? Buffer.from(bytes) : compute('key.export', this, options);
  }

  equals(other: unknown): boolean {
    if (!keyData.has(other as object)) throw invalidType('otherKeyObject', 'an instance of KeyObject', other);
    return compute('key.equals', this, other);
  }

  toCryptoKey(algorithm: unknown, extractable: unknown, usages: unknown): CryptoKey {
    const made = compute('key.forWeb', this, algorithm, extractable, usages);
    const { publicExponent } = made.algorithm;
    if (publicExponent) made.algorithm.publicExponent = new Uint8Array(publicExponent);
    const key = Object.create(CryptoKey.prototype);
    const shown = structuredClone(made);
    webKeys.set(key, { ...made, key: this, extractable: Boolean(extractable), shown });
    return key;
  }
}
Object.defineProperty(KeyObject, 'name', { value: 'KeyObject' });
Object.defineProperty(KeyObject.prototype, Symbol.toStringTag, { value: 'KeyObject', configurable: true });

class SecretKeyObject extends KeyObject {
  get symmetricKeySize(): number {
    return dataOf(this).bytes.length;
  }
}

export class AsymmetricKeyObject extends KeyObject {
  get asymmetricKeyType(): string | undefined {
    return dataOf(this).asymmetricKeyType;
  }
  get asymmetricKeyDetails(): Given {
    return { ...dataOf(this).details };
  }
}
class PublicKeyObject extends AsymmetricKeyObject {}
class PrivateKeyObject extends AsymmetricKeyObject {}

const CLASSES = { secret: SecretKeyObject, public: PublicKeyObject, private: PrivateKeyObject };

export function keyFrom(data: KeyData): KeyObject {
  const key = Object.create(CLASSES[data.type].prototype);
  keyData.set(key, data);
  return key;
}

export const createSecretKey = (key: unknown, encoding?: string): KeyObject =>
  keyFrom({ type: 'secret', bytes: new Uint8Array(anyBytesOf(key, 'key', encoding)) });
export const createPublicKey = (key: unknown): KeyObject => compute('key.parse', 'public', key);
export const createPrivateKey = (key: unknown): KeyObject => compute('key.parse', 'private', key);

export interface WebKey {
  readonly key: KeyObject;
  readonly algorithm: Given;
  readonly usages: string[];
  readonly extractable: boolean;
  /** The copies that the plugin sees, and may change. */
  readonly shown: { algorithm: object; usages: string[] };
}

const webKeys = new WeakMap<object, WebKey>();

export const isCryptoKey = (value: unknown): value is CryptoKey => webKeys.has(value as object);

export function stateOf(key: unknown): WebKey {
  const state = webKeys.get(key as object);
  if (!state) throw invalidThis('CryptoKey');
  return state;
}

export class CryptoKey {
  constructor() {
    throw illegalConstructor();
  }

  get type(): string {
    return stateOf(this).key.type;
  }
  get extractable(): boolean {
    return stateOf(this).extractable;
  }
  get algorithm(): object {
    return stateOf(this).shown.algorithm;
  }
  get usages(): string[] {
    return stateOf(this).shown.usages;
  }
  get [KEY_DATA](): KeyData {
    return stateOf(this).key[KEY_DATA];
  }
}
webInterface(CryptoKey, 'CryptoKey', ['type', 'extractable', 'algorithm', 'usages']);
