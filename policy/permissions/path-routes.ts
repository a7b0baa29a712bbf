/** How a folder compares the names in it. An empty one gives no sign, and is `unknown`. */
export type CaseRule = 'counts' | 'ignored' | 'unknown';

/** One way to a file: the names of a canonical path, each with the rule of the folder that it lies in. */
export interface Route {
  readonly names: readonly string[];
  readonly rules: readonly CaseRule[];
}

/** A canonical path that other paths lead to as well, in another case or through another mount. Only the host makes one. */
export class RoutedPath {
  readonly path: string;
  /** That of `path` itself comes first. */
  readonly routes: readonly [Route, ...Route[]];
  readonly extent: 'path' | 'tree';

  constructor(path: string, routes: readonly [Route, ...Route[]], extent: 'path' | 'tree') {
    this.path = path;
    this.routes = routes;
    this.extent = extent;
  }
}

const PLAIN_NAME = /^[ -~]*[!-\-/-~]$/;

const lowerCase = (name: string): string => name.normalize().toLowerCase();

/** Joins all that some volume takes for one name: `ß` and `SS`, invisible characters, FAT's dots at the end. */
export function foldName(name: string): string {
  if (PLAIN_NAME.test(name)) return name.toLowerCase();
  const folded = lowerCase(lowerCase(name.replace(/\p{Default_Ignorable_Code_Point}/gu, '')).toUpperCase());
  let end = folded.length;
  while (folded[end - 1] === '.' || folded[end - 1] === ' ') end--;
  return folded.slice(0, end);
}

/** Whether the route and `names` may go the same way, as far as the shorter goes. This is the test for refusing. */
export const mayAgree = (route: Route, names: readonly string[]): boolean =>
  route.names.every((name, at) => {
    const other = names[at] ?? name;
    return name === other || (route.rules[at] !== 'counts' && foldName(name) === foldName(other));
  });

/** Whether they are known to go the same way, as far as the shorter goes. This is the test for allowing. */
export const agrees = (route: Route, names: readonly string[]): boolean =>
  route.names.every((name, at) => {
    const other = names[at] ?? name;
    return name === other || (route.rules[at] === 'ignored' && lowerCase(name) === lowerCase(other));
  });
