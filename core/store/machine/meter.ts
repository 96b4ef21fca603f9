import { SwleError } from "../../errors.ts";
import { BUSY } from "../operations.ts";

/** What visiting one row of the table is taken to cost, in bytes. */
export const ROW_COST = 256;

/**
 * Bounds the work that is out of proportion to the operations that ask for it. It counts only what
 * the state decides, never what a cache holds, so all replicas stop at the same point.
 */
export class Meter {
  constructor(private left: number) {}

  get isSpent(): boolean {
    return this.left <= 0;
  }

  /** Lets an operation begin, unless nothing is left. It may then overdraw by one step. */
  admit(cost: number): void {
    if (this.isSpent) throw new SwleError("too_large", BUSY);
    this.left -= cost;
  }

  charge(cost: number): void {
    this.left -= cost;
  }
}
