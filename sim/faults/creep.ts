import type { Ballot } from "../../core/election/election.ts";
import type { Certificate } from "../../core/wire/certificate.ts";
import type { Message, Proposal } from "../../core/wire/messages.ts";
import type { Conduct } from "../conduct.ts";
import type { Accomplice } from "./accomplice.ts";
import { RogueRound } from "./rogue_round.ts";

/** By how many median views it changes its delay from one turn to the next. */
const STEP_MEDIANS = 1 / 8;
/** Of the turns in which nobody holds anything against it, the share in which its block is empty. */
const EMPTY_SHARE = 1 / 4;

/**
 * Leads as slowly as most correct replicas let pass, and leaves all requests out when it has credit
 * with all. It reads their private opinions, which no real one could. It never votes for a block of
 * theirs in time for a commit in one phase.
 */
export class Creeper implements Conduct {
  #delayMedians = 1;
  #turn = { view: 0, delayMs: 0, isEmpty: false };
  #round: RogueRound | undefined;

  constructor(private readonly self: Accomplice) {}

  ballot(view: number, honest: Ballot): Ballot {
    return this.self.backing(view, honest);
  }

  ignores(_: number, message: Message): boolean {
    if (message.type !== "vote" || message.vote.view !== this.#turn.view) return false;
    if (this.#turn.isEmpty) this.#round?.onVote(message.vote);
    return this.#turn.isEmpty;
  }

  withholds(to: number, message: Message): boolean {
    const { self } = this;
    if (message.type === "vote") {
      const isLast = self.seat === self.faultySeats.at(-1);
      return isLast && self.epoch.isFast && self.isActive(message.vote.view) &&
        !self.world.faulty.includes(to);
    }
    if (message.type !== "proposal" || !self.isActive(message.header.view)) return false;
    if (message.header.view !== this.#turn.view) this.#plan(message);
    const { delayMs, isEmpty } = this.#turn;
    if (!isEmpty) self.world.scheduler.after(delayMs, () => self.send([to], message));
    return true;
  }

  #plan(honest: Proposal): void {
    const { self } = this;
    const { view } = honest.header;
    const opinions = self.world.correct.flatMap(({ election }) => election?.expect?.(view) ?? []);
    const late = opinions.filter(({ isLate }) => isLate).length;
    const step = late > opinions.length / 2 ? -STEP_MEDIANS : STEP_MEDIANS;
    if (opinions.length > 0) this.#delayMedians = Math.max(0, this.#delayMedians + step);
    // Where no rule of pace binds it, only the timeout does.
    const mostMs = 0.9 * self.committee.settings.timeoutMs;
    const isTimed = self.replica.election.report().pace !== undefined;
    const medianMs = opinions[0]?.medianMs ?? 0;
    const delayMs = isTimed ? Math.min(this.#delayMedians * medianMs, mostMs) : mostMs;
    const isEmpty = late === 0 && self.random.chance(EMPTY_SHARE);
    this.#turn = { view, delayMs, isEmpty };
    this.#round = undefined;
    if (isEmpty) self.world.scheduler.after(delayMs, () => this.#leadEmpty(honest));
  }

  #leadEmpty(honest: Proposal): void {
    const { self } = this;
    const block = self.blockOn(honest.high, honest, []);
    const decide = (certificate: Certificate) =>
      self.send(self.peers, { type: "certificate", certificate });
    this.#round = new RogueRound(self, honest, block, honest.high, self.peers, decide);
  }
}
