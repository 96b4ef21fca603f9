import type { Store } from "../../actors/storage/store.ts";
import type { Committee } from "../../core/committee.ts";
import type { Header } from "../../core/wire/block.ts";
import { EMPTY, equalBytes } from "../../core/wire/bytes.ts";
import type { Message } from "../../core/wire/messages.ts";
import { decodeBallot, makeVote, sameSubject, type Vote } from "../../core/wire/vote.ts";
import { isPrepare, isTimeout, nameOf, voteIn } from "../protocol.ts";
import type { Report } from "./violation.ts";

/** The votes of this many views are kept, so that a long run fits in memory. */
const REMEMBERED_VIEWS = 1024;

/** Watches what correct replicas store and put on the wire in one epoch, never their insides. */
export class SafetyChecker {
  /** By view, then by id. */
  readonly #votes = new Map<number, Vote[][]>();

  constructor(
    private readonly committee: Committee,
    private readonly report: Report,
    private readonly faultyCount = 0,
  ) {}

  /** A signature counts once it leaves. One that a crash erased before that harms nobody. */
  sent(replica: number, message: Message, wasWiped: boolean): void {
    if (message.type === "timeout" && message.prepare) this.#signed(replica, message.prepare);
    const vote = ownVote(this.committee.ids.indexOf(replica), message);
    // A replica that lost its data may have named a leader, so it gives up such views naming none.
    if (!vote || (wasWiped && isTimeout(vote.kind) && vote.ballot.length === 0)) return;
    this.#signed(replica, vote);
  }

  /** `store` has just taken a block, and a vote may have promised to hold another of its view. */
  stored(replica: number, { view, hash }: Header, store: Store, wasWiped: boolean): void {
    const byId = this.#votes.get(view) ?? [];
    const voteOf = (votes?: Vote[]) => votes?.find(({ kind }) => isPrepare(kind))?.block;
    const voted = voteOf(byId[replica]);
    if (voted === undefined || voted === hash) return;
    const { settings, quorum } = this.committee;
    if (settings.protocol === "fast") {
      // Two blocks of a view may each have a weak certificate, so both stay until a commit passes.
      const tip = store.header(store.height())?.header ?? store.snapshots()[0]?.headers.at(-1);
      const isMoot = (tip?.view ?? 0) >= view || store.transitions().length > this.committee.epoch;
      if (wasWiped || isMoot || store.pendingBlocks().some((it) => it.header.hash === voted)) {
        return;
      }
    } else if (this.faultyCount + byId.filter((it) => voteOf(it) === hash).length >= quorum) return;
    this.report(
      "custody",
      `replica ${replica} dropped the block that it voted for in view ${view}`,
    );
  }

  #signed(replica: number, vote: Vote): void {
    let byId = this.#votes.get(vote.view);
    if (!byId) {
      this.#votes.set(vote.view, byId = []);
      this.#votes.delete(vote.view - REMEMBERED_VIEWS);
    }
    const earlier = byId[replica] ??= [];
    const twin = earlier.find(({ kind }) => kind === vote.kind);
    if (twin && isSame(twin, vote)) return;
    const what = twin
      ? `signed two ${nameOf(vote.kind)} votes`
      : earlier.some((other) => this.#nameTwoLeaders(other, vote)) && "named two next leaders";
    if (what) this.report("one-signature", `replica ${replica} ${what} in view ${vote.view}`);
    // A view of the message would keep it alive, and its sender's whole slab.
    const ballot = vote.ballot.length > 0 ? new Uint8Array(vote.ballot) : EMPTY;
    const report = vote.report && new Uint8Array(vote.report);
    earlier.push(makeVote(vote, { signer: vote.signer, ballot, report, signature: EMPTY }));
  }

  #nameTwoLeaders(a: Vote, b: Vote): boolean {
    if (a.ballot.length === 0 || b.ballot.length === 0) return false;
    const { size } = this.committee;
    return decodeBallot(a.ballot, size)?.leader !== decodeBallot(b.ballot, size)?.leader;
  }
}

function isSame(a: Vote, b: Vote): boolean {
  return sameSubject(a, b) && equalBytes(a.ballot, b.ballot) &&
    equalBytes(a.report ?? EMPTY, b.report ?? EMPTY);
}

function ownVote(seat: number, message: Message): Vote | undefined {
  if ("vote" in message) return message.vote;
  if (message.type === "proposal") return voteIn(message);
  if (message.type !== "certificate") return undefined;
  const endorsement = message.certificate.votes.find(({ signer }) => signer === seat);
  return endorsement && makeVote(message.certificate, endorsement);
}
