import { sep } from 'node:path';

export const segmentsOf = (path: string): string[] => path.split(sep === '/' ? '/' : /[\\/]/).filter(Boolean);

/** Whether `path` is `folder` or lies below it, by their text. Both are canonical. To refuse by a place, use `Places`. */
export const isWithin = (path: string, folder: string): boolean =>
  path.startsWith(folder) && (path.length === folder.length || path[folder.length] === sep || folder.endsWith(sep));
