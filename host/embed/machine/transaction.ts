// Lets an operation change a view of the state, and carries the changes over once it has returned.
// The cost follows what the operation touches. Libraries for immutable updates copy each `Map` or
// list that changes, so with them a write costs as much as the collection that it goes into.

import { type Draft, draftOf } from "./drafts.ts";
import type { Lens } from "./overlay.ts";
import { dataCopier } from "./state_codec.ts";

/** To roll one back, drop it. */
export class Transaction implements Lens {
  readonly #drafts = new Map<object, Draft>();
  readonly #originals = new Map<object, object>();

  get isChanged(): boolean {
    return this.#drafts.values().some((draft) => draft.isChanged);
  }

  /** One object of the state always has one view, so that `===` holds where it would. */
  view<T>(value: T): T {
    if (typeof value !== "object" || value === null) return value;
    let draft = this.#drafts.get(value);
    if (!draft) {
      this.#drafts.set(value, draft = draftOf(value, this));
      this.#originals.set(draft.view, value);
    }
    return draft.view as T;
  }

  original<T>(value: T): T {
    return typeof value === "object" && this.#originals.get(value!) as T || value;
  }

  /**
   * Changes the state, or throws and changes nothing. New objects go in as copies, so the state
   * shares nothing with the code around it, and holds only what a snapshot can keep.
   */
  commit(): void {
    const adopt = dataCopier(this.#originals);
    const steps: (() => void)[] = [];
    for (const draft of this.#drafts.values()) {
      if (draft.isChanged) steps.push(draft.prepare(adopt));
    }
    for (const step of steps) step();
  }
}
