import type { StatsRecord } from '../types/file-io.ts';
import { constants } from './constants.ts';

const TYPE_OF_KIND: Record<string, number> = {
  f: constants.S_IFREG,
  d: constants.S_IFDIR,
  l: constants.S_IFLNK,
  p: constants.S_IFIFO,
  s: constants.S_IFSOCK,
  b: constants.S_IFBLK,
  c: constants.S_IFCHR,
};

export const kindOf = (mode: number): string | undefined =>
  Object.keys(TYPE_OF_KIND).find((kind) => TYPE_OF_KIND[kind] === (mode & constants.S_IFMT));

abstract class Typed {
  protected abstract type(): number | undefined;

  isFile(): boolean {
    return this.type() === constants.S_IFREG;
  }
  isDirectory(): boolean {
    return this.type() === constants.S_IFDIR;
  }
  isSymbolicLink(): boolean {
    return this.type() === constants.S_IFLNK;
  }
  isFIFO(): boolean {
    return this.type() === constants.S_IFIFO;
  }
  isSocket(): boolean {
    return this.type() === constants.S_IFSOCK;
  }
  isBlockDevice(): boolean {
    return this.type() === constants.S_IFBLK;
  }
  isCharacterDevice(): boolean {
    return this.type() === constants.S_IFCHR;
  }
}

export class Stats extends Typed {
  declare mode: number;
  declare dev: number;
  declare ino: number;
  declare atime: Date;
  declare mtime: Date;

  constructor(record: StatsRecord, bigint = false) {
    super();
    const self = this as Record<string, unknown>;
    for (const [name, value] of Object.entries(record)) self[name] = bigint ? BigInt(Math.floor(value)) : value;
    for (const time of ['atime', 'mtime', 'ctime', 'birthtime'] as const) {
      const milliseconds = record[`${time}Ms`];
      if (bigint) self[`${time}Ns`] = BigInt(Math.round(milliseconds * 1000)) * 1000n;
      self[time] = new Date(Math.round(milliseconds));
    }
  }

  protected type(): number {
    return Number(this.mode) & constants.S_IFMT;
  }
}

export class Dirent extends Typed {
  name: string | Uint8Array;
  parentPath: string;
  readonly #kind: string;

  constructor(name: string | Uint8Array, kind: string, parentPath: string) {
    super();
    this.name = name;
    this.parentPath = parentPath;
    this.#kind = kind;
  }

  protected type(): number | undefined {
    return TYPE_OF_KIND[this.#kind];
  }
}
