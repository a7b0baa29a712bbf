// What the guest's HTTP clients and the host's web capability say to each other.

export type HeaderList = [name: string, value: string][];

/** The most of a request's body that one message holds. */
export const MAX_UPLOAD_BYTES = 256 * 1024;
/** The guest holds further requests back, and the host refuses them. An upgraded connection no longer counts. */
export const MAX_OPEN_REQUESTS = 64;

/** As in `tls.connect`, with all PEM as text and the key not encrypted. */
export interface TlsChoices {
  ca?: string | undefined;
  crl?: string[] | undefined;
  cert?: string | undefined;
  key?: string | undefined;
  rejectUnauthorized?: false | undefined;
  ciphers?: string | undefined;
  ecdhCurve?: string | undefined;
  sigalgs?: string | undefined;
  minVersion?: string | undefined;
  maxVersion?: string | undefined;
  secureProtocol?: string | undefined;
  secureOptions?: number | undefined;
  minDHSize?: number | undefined;
  allowPartialTrustChain?: true | undefined;
}

export interface WebRequest {
  /** The guest's own number for it, so that it can write or give up before the answer comes. */
  id: number;
  /** For `fetch` the host decodes the body, and passes on no interim response and no upgrade. */
  client: 'fetch' | 'http';
  url: string;
  method: string;
  headers: HeaderList;
  /** Of the body; null where it is sent in chunks. */
  length: number | null;
  /** The whole body, where it fits. Else it follows in writes. */
  body?: Uint8Array | undefined;
  tls?: TlsChoices | undefined;
}

export interface ResponseHead {
  status: number;
  statusText: string;
  httpVersion: string;
  /** Names and values in turn, as the server spelled them. */
  raw: string[];
}

/** All that has arrived since the last one, so that a small response takes a single crossing. */
export interface Arrival {
  /** A 1xx response, which comes alone. */
  interim?: ResponseHead;
  head?: ResponseHead;
  /** With the head: reads and writes now carry a WebSocket's frames. */
  isUpgraded?: boolean;
  bytes?: Uint8Array;
  /** Present at the end of the body. The host has then closed the request. */
  trailers?: string[];
}
