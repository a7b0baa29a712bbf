import { closeSync, fsyncSync, openSync, statSync } from 'node:fs';

/** Brings a file's content, or a folder's list of names, to the disk. */
export function flush(path: string): void {
  const isFolder = statSync(path).isDirectory();
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, isFolder ? 'r' : 'r+');
    fsyncSync(descriptor);
  } catch (error) {
    // Windows and some file systems cannot do it for a folder, and one above ours may be closed to us.
    const unsupported = ['EPERM', 'EACCES', 'EINVAL', 'EISDIR', 'ENOTSUP'];
    if (!isFolder || !unsupported.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
