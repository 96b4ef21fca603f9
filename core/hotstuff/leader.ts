import type { Ballot } from "../election/election.ts";
import { initialLeader } from "../election/schedule.ts";
import { type Block, makeHeader, payloadHash, timestampOf } from "../wire/block.ts";
import type { Certificate } from "../wire/certificate.ts";
import { hasBallot } from "../wire/kinds.ts";
import type { Proposal } from "../wire/messages.ts";
import { type Request, requestOf } from "../wire/request.ts";
import type { Vote } from "../wire/vote.ts";
import { ballotsNaming, type VotedBallot, votesOf } from "./ballots.ts";
import type { Changes } from "./changes.ts";
import { Collector } from "./collector.ts";
import { type Context, hasUndecidedBlock } from "./context.ts";
import type { Gossip } from "./requests/gossip.ts";
import type { Timekeeper } from "./timekeeper.ts";

/** Where the contents of a block come from. */
export interface Supplies {
  readonly gossip: Gossip;
  readonly changes: Changes;
  readonly timekeeper: Timekeeper;
}

/** The leader's part in one view: gathers its mandate, and proposes. */
export class Leader {
  /** Takes the votes, once there is a proposal. */
  collector: Collector | undefined;
  /** Ballots from the view before that name this replica, by signer. */
  readonly #ballots = new Map<number, VotedBallot>();
  /** Who has told us its highest certificate since it stopped voting in the view before. */
  readonly #reported = new Set<number>();
  /** Whether a quorum of the ballots in the certificate that opened the view name this replica. */
  readonly #certifiedByEntry: boolean;
  /** The proposal, but for our vote. */
  #draft: Omit<Proposal, "signature"> | undefined;
  /** How long it has been kept from proposing by blocks that it had to fetch. */
  #fetch: { readonly sinceMs: number; untilMs?: number } | undefined;

  /**
   * `named` is the leader that the opening certificate certifies, if it does.
   * `reports` are the timeout votes that we received in the view before.
   */
  constructor(
    private readonly context: Context,
    private readonly supplies: Supplies,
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

  /** While it cannot propose for want of a block: f+1 who voted for that, of whom one is correct. */
  get holders(): number[] {
    const { safety, presence, committee } = this.context;
    if (!this.#fetch || this.#draft) return [];
    return (safety.high?.votes ?? []).map(({ signer }) => signer)
      .filter((signer) => presence.isUp(signer)).slice(0, committee.maxFaulty + 1);
  }

  /** A new-view message, or a timeout that came after the view before had ended. */
  onReport(vote: Vote): void {
    const { committee, self, signatures, effects } = this.context;
    if (this.#draft || vote.view !== this.view - 1) return;
    const isNeeded = this.#ballots.size < committee.quorum && !this.#ballots.has(vote.signer) &&
      ballotsNaming(self, vote.view, [vote], committee.size).length > 0;
    if (isNeeded) {
      if (!signatures.isValid(vote, vote)) return effects.reject(vote.signer, "signature");
      this.#addBallots([vote]);
    }
    this.#reported.add(vote.signer);
  }

  /** Signs the draft, if there is one, and sends it. */
  propose(ballot?: Ballot): void {
    const { safety, effects, self } = this.context;
    const draft = this.#draft;
    const vote = draft && safety.votePrepare(draft.header, draft.high, ballot);
    if (!vote) return;
    const proposal = { ...draft, signature: vote.signature, ballot: ballot && vote.ballot };
    this.collector = new Collector(this.context, draft.header);
    effects.sendVote("peers", proposal);
    effects.sendVote(self, proposal);
    effects.sendVote(self, { type: "vote", vote });
  }

  /** Makes a block, if this replica leads the view and all is ready. */
  step(): void {
    const { safety, chain, pool, effects } = this.context;
    const { high } = safety;
    if (this.#draft || !this.#hasMandate() || !safety.mayPrepare(high)) return;
    const isOwed = hasUndecidedBlock(this.context);
    if (pool.size === 0 && !isOwed) return;
    const path = chain.pathTo(high);
    if (path.type === "gap") this.#fetch ??= { sinceMs: effects.nowMs };
    if (path.type !== "whole" || (high?.view ?? 0) >= this.view) return;
    const requests = this.#pick(path.blocks);
    if (requests && (requests.length > 0 || isOwed)) this.#draw(requests, path.blocks, high);
  }

  /** `undefined` while it cannot tell the time. */
  #pick(ancestors: readonly Block[]): Request[] | undefined {
    const { gossip, changes, timekeeper } = this.supplies;
    // Nothing after a change counts. An empty block only has it committed.
    if (this.context.chain.endsAmong(ancestors)) return [];
    const change = changes.due;
    if (change) return [change];
    const timestamp = timekeeper.renewal(ancestors);
    if (timestamp === "wait") return undefined;
    const { nowMs } = this.context.effects;
    const spentMs = this.#fetch ? (this.#fetch.untilMs ??= nowMs) - this.#fetch.sinceMs : 0;
    const proposed = ancestors.flatMap(({ requests }) => requests.map(({ digest }) => digest));
    const requests = gossip.pick(this.view, new Set(proposed), spentMs);
    return timestamp && requests.length > 0 ? [requestOf(timestamp), ...requests] : requests;
  }

  #draw(requests: Request[], ancestors: readonly Block[], high: Certificate | undefined): void {
    const { safety, chain, effects, self, rules, committee } = this.context;
    const { view } = this;
    const cast = [...this.#ballots.values()].slice(0, committee.quorum)
      .sort((a, b) => a.signer - b.signer);
    const candidates = cast.map(({ ballot }) => ballot.candidates);
    const digests = requests.map(({ digest }) => digest);
    const parent = ancestors.at(-1)?.header ?? chain.head;
    const header = makeHeader({
      height: parent.height + 1,
      view,
      leader: self,
      parent: parent.hash,
      payload: payloadHash(digests),
      elected: view === committee.firstView ? null : rules.tally(view - 1, candidates).elected,
      endorsers: cast.map(({ signer }) => signer),
    });
    const block = { header, requests };
    chain.add(block);
    for (const each of [...ancestors, block]) chain.keep(each);
    const ballots = this.#certifiedByEntry ? undefined : cast.map(({ vote }) => vote);
    const contents = { header, digests, timestamp: timestampOf(block) };
    this.#draft = { type: "proposal", ...contents, entry: safety.entry, high, ballots };
    const carrier = safety.rules.phases[0]!;
    if (hasBallot(carrier)) effects.tell({ type: "ballot", view, carrier, assuming: header });
    else this.propose();
  }

  #hasMandate(): boolean {
    const { committee: { firstView, size, quorum }, self, safety } = this.context;
    if (this.view === firstView) return self === initialLeader(firstView, size);
    return this.#ballots.size >= quorum &&
      (!safety.rules.needsReports(safety.high, this.view) || this.#reported.size >= quorum);
  }

  #addBallots(votes: readonly Vote[]): void {
    const { self, committee } = this.context;
    for (const cast of ballotsNaming(self, this.view - 1, votes, committee.size)) {
      if (!this.#ballots.has(cast.signer)) this.#ballots.set(cast.signer, cast);
    }
  }
}
