import { makeHeader, payloadHash } from "../wire/block.ts";
import { type Certificate, makeCertificate } from "../wire/certificate.ts";
import { initialLeader } from "../election/schedule.ts";
import type { Proposal } from "../wire/messages.ts";
import { Kind } from "../wire/statement.ts";
import { namesBlock } from "../wire/kinds.ts";
import { type Vote } from "../wire/vote.ts";
import { ballotsNaming, type VotedBallot, votesOf } from "./ballots.ts";
import { type Context, hasUndecidedBlock } from "./context.ts";
import type { Gossip } from "./requests/gossip.ts";

/** The leader's part in one view: gathers its mandate, proposes, and turns votes into certificates. */
export class Leader {
  /** Ballots from the view before that name this replica, by signer. */
  readonly #ballots = new Map<number, VotedBallot>();
  /** Who has told us its highest certificate since it stopped voting in the view before. */
  readonly #reported = new Set<number>();
  /** Whether the ballots of the certificate that opened the view all name this replica. */
  readonly #certifiedByEntry: boolean;
  #proposal: Proposal | undefined;
  /** How long it has been kept from proposing by blocks that it had to fetch. */
  #fetch: { readonly sinceMs: number; untilMs?: number } | undefined;
  /** The votes of each phase, in order of arrival. */
  readonly #votes: Vote[][] = [[], [], []];

  /**
   * `named` is the leader on whom the ballots of the opening certificate agree, if they do.
   * `reports` are the timeout votes that we received in the view before.
   */
  constructor(
    private readonly context: Context,
    private readonly gossip: Gossip,
    private readonly view: number,
    named: number | undefined,
    reports: Vote[],
  ) {
    const { entry } = context.safety;
    this.#certifiedByEntry = named === context.self;
    if (entry && (named === undefined || this.#certifiedByEntry)) this.#addBallots(votesOf(entry));
    for (const vote of reports) if (vote.view === view - 1) this.#reported.add(vote.signer);
    this.#addBallots(reports);
  }

  /** A new-view message, or a timeout that came after the view before had ended. */
  onReport(vote: Vote): void {
    const { committee, self, signatures, effects } = this.context;
    if (this.#proposal || vote.view !== this.view - 1) return;
    const isNeeded = this.#ballots.size < committee.quorum && !this.#ballots.has(vote.signer) &&
      ballotsNaming(self, vote.view, [vote], committee.size).length > 0;
    if (isNeeded) {
      if (!signatures.isValid(vote, vote)) return effects.reject(vote.signer, "signature");
      this.#addBallots([vote]);
    }
    this.#reported.add(vote.signer);
  }

  /** Returns the certificate that this vote completes. */
  onVote(vote: Vote): Certificate | undefined {
    const { committee, signatures, effects } = this.context;
    const header = this.#proposal?.header;
    if (!header || vote.view !== this.view || !namesBlock(vote.kind)) return undefined;
    const votes = this.#votes[vote.kind - Kind.prepare]!;
    const isForOurs = vote.block === header.hash && vote.height === header.height;
    const isCounted = () => votes.some(({ signer }) => signer === vote.signer);
    if (isForOurs && (votes.length === committee.quorum || isCounted())) return undefined;
    if (!signatures.isValid(vote, vote)) return void effects.reject(vote.signer, "signature");
    if (!isForOurs) return void effects.waste();
    if (votes.push(vote) < committee.quorum) return undefined;
    if (vote.kind === Kind.prepare) {
      effects.tell({ type: "promote", view: this.view, voters: votes.map(({ signer }) => signer) });
    }
    const certificate = makeCertificate(vote, votes);
    effects.send("peers", { type: "certificate", certificate });
    return certificate;
  }

  /** Proposes, if this replica leads the view and all is ready. */
  step(): void {
    const { safety, chain, pool, effects, self, rules, committee } = this.context;
    const { entry, high } = safety;
    if (this.#proposal || !this.#hasMandate() || !safety.mayPrepare(high)) return;
    if (pool.size === 0 && !hasUndecidedBlock(this.context)) return;
    const path = chain.pathTo(high);
    if (path.type === "gap") this.#fetch ??= { sinceMs: effects.nowMs };
    if (path.type !== "whole" || (high?.view ?? 0) >= this.view) return;
    const spentMs = this.#fetch ? (this.#fetch.untilMs ??= effects.nowMs) - this.#fetch.sinceMs : 0;
    const proposed = path.blocks.flatMap(({ requests }) => requests.map(({ digest }) => digest));
    const requests = this.gossip.pick(this.view, new Set(proposed), spentMs);
    if (requests.length === 0 && !hasUndecidedBlock(this.context)) return;

    const ballots = [...this.#ballots.values()].slice(0, committee.quorum)
      .sort((a, b) => a.signer - b.signer);
    const candidates = ballots.map(({ ballot }) => ballot.candidates);
    const digests = requests.map(({ digest }) => digest);
    const parent = path.blocks.at(-1)?.header ?? chain.head;
    const header = makeHeader({
      height: parent.height + 1,
      view: this.view,
      leader: self,
      parent: parent.hash,
      payload: payloadHash(digests),
      elected: this.view === 1 ? null : rules.tally(this.view - 1, candidates).elected,
      endorsers: ballots.map(({ signer }) => signer),
    });
    const block = { header, requests };
    chain.add(block);
    for (const each of [...path.blocks, block]) chain.keep(each);
    const vote = safety.votePrepare(header, high);
    if (!vote) return;
    this.#proposal = {
      type: "proposal",
      header,
      digests,
      signature: vote.signature,
      entry,
      high,
      ballots: this.#certifiedByEntry ? undefined : ballots.map(({ vote }) => vote),
    };
    effects.sendVote("peers", this.#proposal);
    effects.sendVote(self, this.#proposal);
    effects.sendVote(self, { type: "vote", vote });
  }

  #hasMandate(): boolean {
    const { committee, self, safety } = this.context;
    if (this.view === 1) return self === initialLeader(1, committee.size);
    // No lock can be above a certificate of the view before. Short of one, any lock shows in the
    // reports of a quorum.
    return this.#ballots.size >= committee.quorum &&
      (safety.high?.view === this.view - 1 || this.#reported.size >= committee.quorum);
  }

  #addBallots(votes: readonly Vote[]): void {
    const { self, committee } = this.context;
    for (const cast of ballotsNaming(self, this.view - 1, votes, committee.size)) {
      if (!this.#ballots.has(cast.signer)) this.#ballots.set(cast.signer, cast);
    }
  }
}
