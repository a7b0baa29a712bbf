import type { Buffer } from 'node:buffer';
import type { X509Certificate } from 'node:crypto';
import type { DetailedPeerCertificate, PeerCertificate } from 'node:tls';
import { bufferOf } from '../helpers/bytes.ts';
import { codeOf, expectType, nodeError } from '../helpers/errors.ts';
import { withLazy } from '../helpers/lazy.ts';
import { oldStyleClass } from '../helpers/old-style-class.ts';
import { unsupported, unsupportedError, unsupportedMembers } from '../helpers/unsupported.ts';
import { runtime } from '../runtime.ts';
import { type ConnectOptions, connectArguments, refuseOptions } from './arguments.ts';
import { whenDone } from './host.ts';
import { protocolsOf, SecureContext } from './secure-context.ts';
import { type NetSocket, noteActivity, open, Socket, STATE } from './socket.internal.ts';

export { SecureContext };

type TlsOptions = ConnectOptions & {
  [option: string]: unknown;
  socket?: NetSocket;
  servername?: string;
  checkServerIdentity?(host: string, certificate: PeerCertificate): Error | undefined;
};

interface Session {
  /** As the server sent them, its own first. */
  chain: Uint8Array[];
  finished: Uint8Array | undefined;
  peerFinished: Uint8Array | undefined;
  authorizationError: string | null;
  alpnProtocol: string | false;
  protocol: string;
  cipher: object;
}

const SESSION = Symbol('session');

interface SecureSocket extends NetSocket {
  [SESSION]: Session | undefined;
  authorized: boolean;
  authorizationError: unknown;
  servername: string | false | null;
  getPeerCertificate(detailed?: boolean): PeerCertificate;
}

export const createSecureContext = (options?: Record<string, unknown>): SecureContext =>
  new SecureContext(options ?? {});

export function checkServerIdentity(host: string, cert: PeerCertificate): Error | undefined {
  const names = { commonNames: [cert.subject?.CN ?? []].flat(), altNames: cert.subjectaltname };
  const reason = runtime.requestSync<string | null>('socket.checkName', `${host}`, names);
  if (reason === null) return undefined;
  const message = `Hostname/IP does not match certificate's altnames: ${reason}`;
  return Object.assign(nodeError(Error, 'ERR_TLS_CERT_ALTNAME_INVALID', message), { reason, host, cert });
}

const parse = (raw: Uint8Array): X509Certificate =>
  new (runtime.require<typeof import('node:crypto')>('crypto').X509Certificate)(raw);

/** An issuer is read only when it is asked for. As in Node, one that signed itself is its own. */
function withIssuers([raw, ...issuers]: Uint8Array[]): DetailedPeerCertificate {
  const certificate = parse(raw as Uint8Array);
  const legacy = certificate.toLegacyObject();
  if (issuers.length > 0) return withLazy(legacy, { issuerCertificate: () => withIssuers(issuers) });
  const isRoot = certificate.issuer === certificate.subject;
  return (isRoot ? Object.assign(legacy, { issuerCertificate: legacy }) : legacy) as DetailedPeerCertificate;
}

/** The host has verified the chain. No byte of the plugin's is sent, and none is read, until the name has passed here. */
function finishHandshake(socket: SecureSocket, session: Session, host: string, options: TlsOptions): void {
  if (socket.destroyed) return;
  socket[SESSION] = session;
  Object.assign(socket, { alpnProtocol: session.alpnProtocol, servername: socket.servername || false });
  const check = options.checkServerIdentity ?? checkServerIdentity;
  try {
    const mismatch = session.authorizationError ? undefined : check(host, socket.getPeerCertificate(true));
    socket.authorizationError = mismatch ? codeOf(mismatch) || mismatch.message : session.authorizationError;
    if (mismatch && options.rejectUnauthorized !== false) throw mismatch;
    socket.authorized = !mismatch && !session.authorizationError;
  } catch (error) {
    socket.destroy((error as Error | undefined) || new Error('checkServerIdentity failed'));
    return;
  }
  noteActivity(socket[STATE]);
  // First, so that a listener which finds fault with the certificate can destroy the socket before anything is sent.
  socket.emit('secureConnect');
  socket.emit('secure');
  open(socket);
}

/** Takes the connection of `plain`, once that has one and has passed on what was written to it. */
function takeOver(socket: SecureSocket, plain: NetSocket): void {
  const [own, theirs] = [socket[STATE], plain[STATE]];
  const take = (): void => {
    if (socket.destroyed || plain.destroyed) return;
    const wasConnecting = socket.connecting;
    Object.assign(theirs, { isOpen: false, successor: socket });
    own.link = theirs.link;
    socket.connecting = false;
    own.onConnect();
    if (wasConnecting) socket.emit('connect');
  };
  const flush = (): unknown => (plain.writableLength > 0 ? plain.write('', take) : take());
  own.plain = theirs;
  own.interest = theirs.interest;
  socket._host = plain._host;
  socket.connecting = !theirs.isOpen;
  socket.once('close', () => plain.destroy());
  plain.on('error', (error) => socket.destroy(error)).once('close', () => socket.destroy());
  if (plain.destroyed) socket.destroy(nodeError(Error, 'ERR_SOCKET_CLOSED', 'Socket is closed'));
  else if (theirs.isOpen) flush();
  else plain.once('connect', flush);
}

function initialize(this: SecureSocket, plain?: NetSocket, options: TlsOptions = {}): void {
  refuseOptions('tls', options, 'isServer', 'pskCallback', 'requestOCSP', 'enableTrace');
  if (options.checkServerIdentity !== undefined) {
    expectType(options.checkServerIdentity, 'function', 'options.checkServerIdentity');
  }
  const request = {
    ...SecureContext.settingsOf(options),
    ALPNProtocols: protocolsOf(options.ALPNProtocols),
    minDHSize: options.minDHSize,
    rejectUnauthorized: options.rejectUnauthorized !== false,
  };
  Reflect.apply(Socket, this, [{ ...options, allowHalfOpen: plain ? plain.allowHalfOpen : options.allowHalfOpen }]);
  Object.assign(this, { encrypted: true, authorized: false, authorizationError: null, alpnProtocol: null });
  this.servername = options.servername ?? null;
  const state = this[STATE];
  state.onConnect = runtime.bind(() => {
    // A microtask later, so that a name given with setServername() right after the constructor counts.
    const handshake = Promise.resolve().then(() =>
      state.link?.ask<Session>('startTls', { ...request, servername: this.servername || undefined }),
    );
    const host = (): string => this.servername || options.host || this._host || state.host || 'localhost';
    whenDone(
      handshake,
      (session) => session && finishHandshake(this, session, host(), options),
      (error) => this.destroy(error),
    );
  });
  if (plain?.[STATE] && !(plain instanceof TLSSocket)) takeOver(this, plain);
  else if (plain) {
    // http2-wrapper, which got loads, makes such a socket only to read this class off it.
    Object.assign(this, { _handle: { _parentWrap: { constructor: unsupported('JSStreamSocket') } } });
    state.refusal = overOtherStream;
  }
}

const overOtherStream = (): Error => unsupportedError('TLS over anything but a plain net.Socket');

const copyOf = (bytes: Uint8Array | undefined): Buffer | undefined => bytes && bufferOf(bytes.slice());

export const TLSSocket = oldStyleClass<SecureSocket>('TLSSocket', Socket, initialize, {
  getPeerCertificate(detailed?: boolean) {
    const chain = this[SESSION]?.chain ?? [];
    if (!chain[0]) return {};
    return detailed ? withIssuers(chain) : parse(chain[0]).toLegacyObject();
  },
  getPeerX509Certificate() {
    const raw = this[SESSION]?.chain[0];
    return raw && parse(raw);
  },
  getProtocol() {
    return this[SESSION]?.protocol ?? null;
  },
  getCipher() {
    return this[SESSION]?.cipher;
  },
  getFinished() {
    return copyOf(this[SESSION]?.finished);
  },
  getPeerFinished() {
    return copyOf(this[SESSION]?.peerFinished);
  },
  setServername(name: string) {
    expectType(name, 'string', 'name');
    this.servername = name;
  },
  // Older drivers start the handshake by hand, which here starts by itself, and then ask the native object for its result.
  _start() {},
  get ssl() {
    const code = this[SESSION]?.authorizationError;
    return { verifyError: () => (code ? nodeError(Error, code, code) : null) };
  },
  // No session is ever resumed, and no second handshake allowed.
  getSession: () => undefined,
  getTLSTicket: () => undefined,
  isSessionReused: () => false,
  disableRenegotiation() {},
  ...unsupportedMembers(
    'tls.TLSSocket',
    `enableTrace exportKeyingMaterial getCertificate getEphemeralKeyInfo getSharedSigalgs getX509Certificate renegotiate
    setKeyCert setMaxSendFragment setSession`,
  ),
});

export function connect(...args: unknown[]): SecureSocket {
  const [first, listener] = connectArguments(args);
  const options = { ...first, ...args.slice(1, 3).find((one): one is object => typeof one === 'object') } as TlsOptions;
  const socket = TLSSocket(options.socket, options);
  if (socket[STATE].refusal) throw overOtherStream();
  if (listener) socket.once('secureConnect', listener);
  if (options.socket) return socket;
  if (options.timeout) socket.setTimeout(options.timeout);
  return socket.connect(options);
}
