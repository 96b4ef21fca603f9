// Linearizable reads that make no block, need no signature and touch no disk.
//
// After a read has arrived, the replica asks its peers for the highest block that each has voted for.
// It answers once a quorum has reported nothing above the height that it has run. A block that was
// committed before the read arrived has the votes of a quorum, for itself or a descendant. One correct
// replica is in both quorums, so that block has run here.
//
// A replica that lost its data does not report until it has passed the views in doubt, and its high
// then covers all that was committed with its lost votes. Messages count within one epoch only.

import type { MessageOf } from "../wire/messages.ts";
import type { Context } from "./context.ts";

/** Older rounds are forgotten. Their reads wait for a later one, or go through consensus. */
const MAX_ROUNDS = 64;
/** Most rounds ask only the peers that were quickest in the last one that asked all. */
const ROUNDS_PER_SURVEY = 32;
const MIN_PATIENCE_MS = 2;

interface Round {
  readonly number: number;
  /** It began after the reads up to this serial number had arrived. */
  readonly through: number;
  readonly startedMs: number;
  /** By seat, in order of arrival. */
  readonly heights: Map<number, number>;
  readonly isSurvey: boolean;
  /** Whether its patience has run out, so that all peers have been asked. */
  isLate: boolean;
}

export class Reads {
  #rounds: Round[] = [];
  #arrived = 0;
  #covered = 0;
  #quickest: readonly number[] = [];
  /** What a quorum needed in the last survey, which no f peers can lengthen. */
  #surveyMs = 0;

  /** Rounds count on from `lastRound`, which differs at each start. */
  constructor(private readonly context: Context, private lastRound: number) {}

  /** The reads up to this serial number wait. */
  onRead(serial: number): void {
    const { presence, committee: { quorum }, effects, safety } = this.context;
    const able = presence.peers.filter(({ id }) => !presence.isAbsent(id) && this.#mayAsk(id));
    if (able.length + Number(!safety.isFenced) >= quorum) this.#arrived = serial;
    else effects.add({ type: "ledger", call: { type: "readable", serial, isConfirmed: false } });
  }

  onQuestion(from: number, round: number): void {
    const height = this.#votedHeight();
    if (height !== undefined) this.context.effects.send(from, { type: "height", round, height });
  }

  onHeight(from: number, { round: number, height }: MessageOf<"height">): void {
    const { effects, committee, self } = this.context;
    const round = this.#rounds.find((it) => it.number === number);
    if (!round || round.heights.has(from)) return;
    if (round.heights.set(from, height).size !== committee.quorum) return;
    if (round.isSurvey) this.#surveyMs = effects.nowMs - round.startedMs;
    this.#quickest = [...round.heights.keys()].filter((id) => id !== self);
  }

  onTimer(): void {
    for (const round of this.#rounds) {
      if (!round.isLate && !round.isSurvey) this.#ask(round, (id) => !round.heights.has(id));
      round.isLate = true;
    }
    // One of them is slow, or reports too much.
    if (this.#rounds.length > 0) this.#quickest = [];
  }

  step(): void {
    const { chain, committee: { quorum }, effects } = this.context;
    const index = this.#rounds.findLastIndex(({ heights }) =>
      heights.values().filter((height) => height <= chain.head.height).toArray().length >= quorum
    );
    if (index >= 0) {
      const serial = this.#rounds.splice(0, index + 1).at(-1)!.through;
      effects.add({ type: "ledger", call: { type: "readable", serial, isConfirmed: true } });
      if (this.#rounds.length === 0) effects.timer("reads", undefined);
    }
    const last = this.#rounds.at(-1);
    const isAsking = last && !last.isLate && last.heights.size < quorum;
    if (this.#arrived > this.#covered && !isAsking) this.#begin();
  }

  #begin(): void {
    const { effects, self, committee } = this.context;
    const number = ++this.lastRound;
    const own = this.#votedHeight();
    const heights = new Map(own === undefined ? [] : [[self, own]]);
    const isSurvey = number % ROUNDS_PER_SURVEY === 0 ||
      this.#quickest.length + heights.size < committee.quorum;
    const through = this.#covered = this.#arrived;
    const round = { number, through, startedMs: effects.nowMs, heights, isSurvey, isLate: false };
    // Later rounds must not put the timer off for ever.
    if (this.#rounds.every(({ isLate }) => isLate)) {
      effects.timer("reads", MIN_PATIENCE_MS + 2 * this.#surveyMs);
    }
    this.#rounds = [...this.#rounds.slice(1 - MAX_ROUNDS), round];
    this.#ask(round, (id) => isSurvey || this.#quickest.includes(id));
  }

  #ask({ number: round }: Round, isWanted: (peer: number) => boolean): void {
    const { presence, effects } = this.context;
    for (const { id } of presence.peers) {
      if (isWanted(id) && this.#mayAsk(id)) effects.send(id, { type: "get-height", round });
    }
  }

  /** Release 0.1 does not know the question. */
  #mayAsk(peer: number): boolean {
    return this.context.courier.isPaced(peer);
  }

  #votedHeight(): number | undefined {
    const { safety, chain } = this.context;
    if (safety.isFenced) return undefined;
    return Math.max(chain.decidedHeight, chain.keptHeight, safety.high?.height ?? 0);
  }
}
