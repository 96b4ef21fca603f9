import { type Block, bytesOf } from "../wire/block.ts";
import { KIB } from "../limits.ts";

/** A block larger than this counts for more than one, so that `retainBlocks` bounds the disk. */
const NOMINAL_BLOCK_BYTES = 64 * KIB;
const PRUNE_EVERY_BLOCKS = 16;

/** Decides which old blocks may go. */
export class Retention {
  /** The running total of bytes at each height at which pruning was considered. */
  readonly #marks: { readonly height: number; readonly totalBytes: number }[] = [];
  #totalBytes = 0;

  constructor(public retainBlocks: number) {}

  /** Call for each block in turn. Now and then it returns a height through which to prune. */
  onBlock({ header: { height }, requests }: Block): number | undefined {
    const totalBytes = this.#totalBytes += bytesOf(requests);
    if (height % PRUNE_EVERY_BLOCKS !== 0) return undefined;
    const marks = this.#marks;
    marks.push({ height, totalBytes });
    let throughHeight = height - this.retainBlocks;
    const budgetBytes = this.retainBlocks * NOMINAL_BLOCK_BYTES;
    while (marks[0]!.height <= throughHeight || totalBytes - marks[0]!.totalBytes > budgetBytes) {
      throughHeight = Math.max(throughHeight, marks.shift()!.height);
    }
    return throughHeight > 0 ? throughHeight : undefined;
  }
}
