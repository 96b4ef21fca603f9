import { EMPTY, equalBytes, type Hash } from "../../core/wire/bytes.ts";
import type { CommitEvent } from "../../core/events.ts";
import type { Message } from "../../core/wire/messages.ts";
import { Kind } from "../../core/wire/statement.ts";
import { decodeBallot, makeVote, sameSubject, type Vote } from "../../core/wire/vote.ts";

import type { Header } from "../../core/wire/block.ts";
import { quorumSize } from "../../core/election/quorum.ts";
import type { Report } from "./violation.ts";

const KIND_NAMES = ["", "prepare", "pre-commit", "commit", "timeout", "new-view"];
/** The votes of this many views are kept, so that a long run fits in memory. */
const REMEMBERED_VIEWS = 1024;

/** Watches what correct replicas commit, store and put on the wire, never their insides. */
export class SafetyChecker {
  readonly #chain = new Map<number, { replica: number; hash: Hash; operations: number }>();
  /** By view, then by signer. */
  readonly #votes = new Map<number, Vote[][]>();

  constructor(
    private readonly size: number,
    private readonly report: Report,
    private readonly faultyCount = 0,
  ) {}

  /** Returns whether no correct replica had committed that height before. */
  committed(replica: number, { height, hash, operations }: CommitEvent): boolean {
    const first = this.#chain.get(height);
    if (!first) this.#chain.set(height, { replica, hash, operations });
    else if (first.hash !== hash || first.operations !== operations) {
      const what = first.hash !== hash ? "committed different blocks" : "ran different operations";
      this.report("agreement", `replicas ${first.replica} and ${replica} ${what} at ${height}`);
    }
    return !first;
  }

  /** A signature counts once it leaves. One that a crash erased before that harms nobody. */
  sent(replica: number, message: Message, wasWiped: boolean): void {
    const vote = ownVote(replica, message);
    // A replica that lost its data may have named a leader, so it gives up such views naming none.
    if (!vote || (wasWiped && vote.kind === Kind.timeout && vote.ballot.length === 0)) return;
    let bySigner = this.#votes.get(vote.view);
    if (!bySigner) {
      this.#votes.set(vote.view, bySigner = []);
      this.#votes.delete(vote.view - REMEMBERED_VIEWS);
    }
    const earlier = bySigner[replica] ??= [];
    const twin = earlier.find(({ kind }) => kind === vote.kind);
    if (twin && sameSubject(twin, vote) && equalBytes(twin.ballot, vote.ballot)) return;
    const what = twin
      ? `signed two ${KIND_NAMES[vote.kind]} votes`
      : earlier.some((other) => this.#nameTwoLeaders(other, vote)) && "named two next leaders";
    if (what) this.report("one-signature", `replica ${replica} ${what} in view ${vote.view}`);
    // A view of the message would keep it alive, and its sender's whole slab.
    const ballot = vote.ballot.length > 0 ? new Uint8Array(vote.ballot) : EMPTY;
    earlier.push(makeVote(vote, { signer: replica, ballot, signature: EMPTY }));
  }

  /** A block takes the place of any other of its view, which a vote may have promised to hold. */
  stored(replica: number, { view, hash }: Header): void {
    const bySigner = this.#votes.get(view) ?? [];
    const voteOf = (votes?: Vote[]) => votes?.find(({ kind }) => kind === Kind.prepare)?.block;
    const voted = voteOf(bySigner[replica]);
    if (voted === undefined || voted === hash) return;
    const votes = this.faultyCount + bySigner.filter((votes) => voteOf(votes) === hash).length;
    if (votes >= quorumSize(this.size)) return;
    this.report(
      "custody",
      `replica ${replica} dropped the block that it voted for in view ${view}`,
    );
  }

  #nameTwoLeaders(a: Vote, b: Vote): boolean {
    if (a.ballot.length === 0 || b.ballot.length === 0) return false;
    return decodeBallot(a.ballot, this.size)?.leader !== decodeBallot(b.ballot, this.size)?.leader;
  }
}

function ownVote(signer: number, message: Message): Vote | undefined {
  if ("vote" in message) return message.vote;
  if (message.type === "proposal") {
    const { header: { view, height, hash: block }, signature } = message;
    return { kind: Kind.prepare, view, height, block, signer, ballot: EMPTY, signature };
  }
  if (message.type !== "certificate") return undefined;
  const endorsement = message.certificate.votes.find((vote) => vote.signer === signer);
  return endorsement && makeVote(message.certificate, endorsement);
}
