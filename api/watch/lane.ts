import { setTimeout as sleep } from "node:timers/promises";
import { SwleError } from "../../core/errors.ts";
import { Budget, GRACE_MS } from "../budget.ts";
import type { Outlet } from "../outlet.ts";
import type { Piece } from "./events.ts";

/** How long watchers may have the thread of the votes, before they leave it for a moment. */
const TURN_MS = 2;
const STALLED = new SwleError("overloaded", "the watcher has stalled, and others need its room");

/** A piece with the room that it takes until it has been sent. */
export type HeldPiece = Piece & Disposable;

/**
 * Makes the pieces of many watchers, one at a time. When those not yet sent fill its room, the next
 * waits until one has left, or its watcher has stalled for a second and is cut off.
 */
export class Lane {
  readonly #room: Budget;
  #last: Promise<unknown> = Promise.resolve();
  #turnEndsAtMs = 0;

  constructor(roomBytes: number) {
    this.#room = new Budget(roomBytes, GRACE_MS);
  }

  /** `make` may find that its piece is not for this lane. */
  run(outlet: Outlet, make: () => Promise<Piece> | Piece | void): Promise<HeldPiece | undefined> {
    const result = this.#last.then(async () => {
      if (performance.now() > this.#turnEndsAtMs) {
        await sleep(1);
        this.#turnEndsAtMs = performance.now() + TURN_MS;
      }
      outlet.signal.throwIfAborted();
      const piece = await make();
      return piece ? { ...piece, ...await this.#hold(outlet, piece.bytes) } : undefined;
    });
    this.#last = result.then(() => {}, () => {});
    return result;
  }

  async #hold(outlet: Outlet, bytes: number): Promise<Disposable> {
    const cutOff = (): void => outlet.abort(STALLED);
    // With no address, so that only stalling costs a watcher its stream.
    const claim = await this.#room.claimInTurn("", bytes, cutOff, outlet.signal);
    if (!claim) throw outlet.signal.reason;
    return outlet.hold(claim);
  }
}
