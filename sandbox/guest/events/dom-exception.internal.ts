import { webInterface } from '../helpers/web-interface.ts';

/** The legacy codes, from 1: each error's name, if it still has one, and its constant. */
const LEGACY = `IndexSize:INDEX_SIZE :DOMSTRING_SIZE HierarchyRequest:HIERARCHY_REQUEST WrongDocument:WRONG_DOCUMENT
  InvalidCharacter:INVALID_CHARACTER :NO_DATA_ALLOWED NoModificationAllowed:NO_MODIFICATION_ALLOWED NotFound:NOT_FOUND
  NotSupported:NOT_SUPPORTED InUseAttribute:INUSE_ATTRIBUTE InvalidState:INVALID_STATE Syntax:SYNTAX
  InvalidModification:INVALID_MODIFICATION Namespace:NAMESPACE InvalidAccess:INVALID_ACCESS :VALIDATION
  TypeMismatch:TYPE_MISMATCH Security:SECURITY Network:NETWORK Abort:ABORT URLMismatch:URL_MISMATCH
  QuotaExceeded:QUOTA_EXCEEDED Timeout:TIMEOUT InvalidNodeType:INVALID_NODE_TYPE DataClone:DATA_CLONE`
  .split(/\s+/)
  .map((pair) => pair.split(':'));

export class DOMException extends Error {
  constructor(message: unknown = '', options: string | { name?: string; cause?: unknown } = 'Error') {
    super(`${message}`, typeof options === 'object' ? options : undefined);
    const name = typeof options === 'object' ? (options.name ?? 'Error') : options;
    Object.defineProperty(this, 'name', { value: `${name}`, configurable: true });
    // The stack's first line was written before the name was known.
    Error.captureStackTrace(this, new.target);
  }

  get code(): number {
    return LEGACY.findIndex(([name]) => name && `${name}Error` === this.name) + 1;
  }
}

webInterface(DOMException, 'DOMException');
for (const [at, [, constant]] of LEGACY.entries()) {
  for (const owner of [DOMException, DOMException.prototype]) {
    Object.defineProperty(owner, `${constant}_ERR`, { value: at + 1, enumerable: true });
  }
}
