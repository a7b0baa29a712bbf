/** Stands in for a function or a class, so that importing or extending it works and only using it fails. */
export type Unsupported = ((...args: unknown[]) => never) & (new (...args: unknown[]) => never);

export function unsupportedError(name: string, remedy?: string): Error {
  const message = `${name} is not supported in a Plugward plugin.${remedy ? ` ${remedy}` : ''}`;
  return Object.assign(new Error(message), { code: 'ERR_NOT_SUPPORTED' });
}

export function unsupported(name: string, remedy?: string): Unsupported {
  function refuse(): never {
    throw unsupportedError(name, remedy);
  }
  return Object.defineProperty(refuse, 'name', { value: name.slice(name.lastIndexOf('.') + 1) }) as Unsupported;
}

/** One stand-in for each of the space-separated `members` of `owner`. */
export function unsupportedMembers(owner: string, members: string, remedy?: string): Record<string, Unsupported> {
  const names = members.trim().split(/\s+/);
  return Object.fromEntries(names.map((name) => [name, unsupported(`${owner}.${name}`, remedy)]));
}
