import type { Ballot } from "../../core/election/election.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { KIB } from "../../core/limits.ts";
import { commits } from "../../core/wire/kinds.ts";
import type { Message } from "../../core/wire/messages.ts";
import type { Conduct } from "../conduct.ts";
import type { Accomplice } from "./accomplice.ts";

export const TRICKS = [
  "mute-votes",
  "hidden-decide",
  "hidden-block",
  "private-request",
  "large-request",
  "missed-request",
] as const;
export type Trick = typeof TRICKS[number];

/** The longest request that is pushed whole, and that a leader proposes without asking who has it. */
const PRIVATE_BYTES = 60 * KIB;
/** It gives no requests once the clients have sent none for so many views. */
const BUSY_VIEWS = 8;

/**
 * Leads well, and tries to make the next correct leader look slow. It answers no question about a
 * block, and plays all its tricks in each of the victim's views.
 */
export class Framer implements Conduct {
  readonly #victim: number;
  readonly #tricks: ReadonlySet<Trick>;
  /** The last view that it led. */
  #ledView = 0;
  #heardInView = -Infinity;

  constructor(private readonly self: Accomplice, tricks?: readonly Trick[]) {
    const { victims, random, id } = self;
    this.#victim = victims.find((other) => other > id) ?? victims[0]!;
    this.#tricks = new Set(tricks ?? random.sample(TRICKS, random.integer(1, TRICKS.length)));
  }

  ballot(view: number, honest: Ballot): Ballot {
    return this.self.backing(view, honest);
  }

  ignores(from: number, { type }: Message): boolean {
    const { self } = this;
    if (type === "request" && self.victims.includes(from)) this.#heardInView = self.replica.view;
    return self.isActive() && (type === "get-block" || type === "get-rest");
  }

  withholds(to: number, message: Message): boolean {
    if (message.type === "proposal") this.#ledView = message.header.view;
    if (to !== this.#victim || !this.self.isActive()) return false;
    switch (message.type) {
      case "vote":
        return this.#tricks.has("mute-votes");
      case "proposal":
        return this.#tricks.has("hidden-block");
      case "new-view":
        return this.#tricks.has("hidden-decide");
      case "certificate": {
        const { kind, view } = message.certificate;
        return this.#tricks.has("hidden-decide") && view === this.#ledView && commits(kind);
      }
      default:
        return false;
    }
  }

  onEvent(event: ReplicaEvent): void {
    const { self } = this;
    if (event.type !== "view" || !self.isActive(event.view)) return;
    if (event.view > this.#heardInView + BUSY_VIEWS) return;
    const victim = this.#victim;
    if (self.replica.election.leaderOf(event.view + 1) !== self.epoch.seatOf(victim)) return;
    if (this.#tricks.has("private-request")) self.give([victim], self.junk(0));
    if (this.#tricks.has("large-request")) self.give([victim], self.junk(PRIVATE_BYTES));
    if (this.#tricks.has("missed-request")) {
      self.give(self.victims.filter((id) => id !== victim), self.junk(0));
    }
  }
}
