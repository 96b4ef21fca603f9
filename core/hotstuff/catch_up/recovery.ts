import type { Context } from "../context.ts";

/** Brings back a replica whose record of its own votes is lost. See `Safety.fence`. */
export class Recovery {
  /** Who answered, and whether it had lost its own data too. */
  readonly #answers = new Map<number, boolean>();
  #isActive = false;

  /** `nonce` differs at each start. */
  constructor(private readonly context: Context, private readonly nonce: number) {}

  get isActive(): boolean {
    return this.#isActive;
  }

  probe(to: number | "peers"): void {
    const { safety, effects } = this.context;
    if (safety.isProbing) effects.send(to, { type: "probe", nonce: this.nonce });
  }

  /** Call once the answer's certificates are taken in. */
  onStanding(from: number, nonce: number, probing: boolean): void {
    const { safety, committee } = this.context;
    if (!safety.isProbing || nonce !== this.nonce) return;
    this.#answers.set(from, probing);
    const informed = [...this.#answers.values()].filter((isProbing) => !isProbing).length;
    // When everyone has answered there is nothing more to learn, as in a cluster with new disks.
    if (informed >= committee.quorum - 1 || this.#answers.size === committee.size - 1) {
      safety.fence();
    }
  }

  /** Returns whether a request is needed to move an idle cluster past the fence. */
  step(): boolean {
    const { safety, effects, pool } = this.context;
    if (safety.isFenced !== this.#isActive) {
      this.#isActive = safety.isFenced;
      effects.emit({ type: "recovery", active: this.#isActive });
    }
    return safety.isFenced && !safety.isProbing && !pool.hasWork;
  }
}
