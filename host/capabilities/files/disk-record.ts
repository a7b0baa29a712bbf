import { blocksOf, type DiskAccount } from './disk-account.ts';

/** The blocks `from` up to `to` of a file. Each of the payers is charged for all of them. */
interface Extent {
  readonly from: number;
  readonly to: number;
  readonly payers: readonly DiskAccount[];
}

/** The temporary folder of one run. */
export interface TempSpace {
  readonly owner: DiskAccount;
  readonly records: Set<DiskRecord>;
}

const areSame = (a: readonly DiskAccount[], b: readonly DiskAccount[]): boolean =>
  a.length === b.length && a.every((account) => b.includes(account));

function book({ from, to, payers }: Extent, sign: 1 | -1): void {
  for (const account of payers) account.add(sign * (to - from), sign);
}

/** Who paid for which part of one file or folder. A part that is in no extent is someone else's, and gives nothing back. */
export class DiskRecord {
  id: string;
  /** 1 for what a plugin made or moved into its temporary folder, which costs a block even when empty. */
  leastBlocks = 0;
  temp: TempSpace | undefined;
  /** In order, with no overlap. */
  #extents: Extent[] = [];

  constructor(id: string) {
    this.id = id;
  }

  get isEmpty(): boolean {
    return this.#extents.length === 0;
  }

  blocksAt(size: number): number {
    return Math.max(this.leastBlocks, blocksOf(size));
  }

  /** Throws LimitException unless `grow` with these arguments fits in every account. */
  expectRoom(from: number, to: number, payers: readonly DiskAccount[]): void {
    for (const account of payers) account.expectRoom(to - from, this.#continues(from, payers) ? 0 : 1);
  }

  /** Charges for blocks that lie past every extent. */
  grow(from: number, to: number, payers: readonly DiskAccount[]): void {
    const last = this.#continues(from, payers) ? this.#pop() : undefined;
    this.#push({ from: last?.from ?? from, to, payers });
  }

  /** Gives back all that lies past `blocks`, and returns how many blocks that was. */
  cut(blocks: number): number {
    let freed = 0;
    while ((this.#extents.at(-1)?.to ?? 0) > blocks) {
      const last = this.#pop();
      freed += last.to - Math.max(last.from, blocks);
      this.#push({ ...last, to: blocks });
    }
    return freed;
  }

  /** What `addPayer` would charge, at most. */
  costOfAdding(account: DiskAccount, blocks: number): { blocks: number; extents: number } {
    const unpaid = this.#covering(blocks).filter(({ payers }) => !payers.includes(account));
    return { blocks: unpaid.reduce((sum, { from, to }) => sum + to - from, 0), extents: unpaid.length };
  }

  /** Has `account` pay for the whole file. */
  addPayer(account: DiskAccount, blocks: number): void {
    this.#rewrite(this.#covering(blocks), (payers) => (payers.includes(account) ? payers : [...payers, account]));
  }

  removePayer(account: DiskAccount): void {
    if (!this.#extents.some(({ payers }) => payers.includes(account))) return;
    this.#rewrite(this.#extents, (payers) => payers.filter((payer) => payer !== account));
  }

  /** The extents, and one without payers for each gap below `blocks`. */
  #covering(blocks: number): Extent[] {
    const all: Extent[] = [];
    for (const extent of [...this.#extents, { from: blocks, to: blocks, payers: [] }]) {
      all.push({ from: all.at(-1)?.to ?? 0, to: extent.from, payers: [] }, extent);
    }
    return all.filter(({ from, to }) => to > from);
  }

  #rewrite(extents: readonly Extent[], change: (payers: readonly DiskAccount[]) => readonly DiskAccount[]): void {
    const changed = extents.map((extent) => ({ ...extent, payers: change(extent.payers) }));
    this.cut(0);
    for (const extent of changed) this.#push(extent);
  }

  #continues(from: number, payers: readonly DiskAccount[]): boolean {
    const last = this.#extents.at(-1);
    return last?.to === from && areSame(last.payers, payers);
  }

  #push(extent: Extent): void {
    if (extent.to <= extent.from || extent.payers.length === 0) return;
    // Most files have one extent, and `push` would set aside room for 17.
    if (this.isEmpty) this.#extents = [extent];
    else this.#extents.push(extent);
    book(extent, 1);
  }

  #pop(): Extent {
    const extent = this.#extents.pop() as Extent;
    book(extent, -1);
    return extent;
  }
}
