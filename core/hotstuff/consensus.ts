// One epoch of HotStuff, basic or fast, as a pure state machine: one input in, a list of effects out.

import { payloadHash } from "../wire/block.ts";
import type { Ballot } from "../election/election.ts";
import type { SwleError } from "../errors.ts";
import { sha256 } from "../wire/hash.ts";
import { answerAbout, type Message, type MessageOf, tryDecode } from "../wire/messages.ts";
import type { Part, Proposal } from "../wire/messages.ts";
import { Pool } from "./requests/pool.ts";
import type { Request } from "../wire/request.ts";
import { Kind } from "../wire/statement.ts";
import { commits, hasBallot, type VoteKind } from "../wire/kinds.ts";
import type { Vote } from "../wire/vote.ts";
import { Beacon } from "./beacon.ts";
import { Courier } from "./bulk/courier.ts";
import { Lane } from "./bulk/lanes.ts";
import { Grace } from "./bulk/grace.ts";
import { Tolerance } from "./tolerance.ts";
import { Writer } from "../wire/bytes.ts";
import { BlockFetcher } from "./catch_up/block_fetcher.ts";
import { type BlockRef, Chain } from "./chain.ts";
import { Changes } from "./changes.ts";
import { type Context, hasWork, isSyncing } from "./context.ts";
import { type Effect, Effects, type TimerName } from "./effects.ts";
import type { ConsensusOptions, Input, LedgerReport } from "./inputs.ts";
import { Gossip } from "./requests/gossip.ts";
import { Presence, TICKS_PER_TIMEOUT } from "./presence.ts";
import { Recovery } from "./catch_up/recovery.ts";
import { Reads } from "./reads.ts";
import { Stragglers } from "./stragglers.ts";
import { Safety } from "./safety.ts";
import { Signatures } from "./signatures.ts";
import { SnapshotFetcher } from "./catch_up/snapshot_fetcher.ts";
import { Timekeeper } from "./timekeeper.ts";
import { Views } from "./views.ts";

/** All that a guest may send to a member, and all that it takes from one. */
const GUESTS_SEND: readonly Message["type"][] = [
  "heartbeat",
  "ack",
  "get-block",
  "get-chain",
  "get-manifests",
  "get-chunk",
];
const GUESTS_TAKE: readonly Message["type"][] = [
  "heartbeat",
  "ack",
  "certificate",
  "block",
  "chain",
  "pruned",
  "manifests",
  "chunk",
];

export class Consensus {
  /** For reading only, from outside. */
  readonly context: Context;
  readonly views: Views;
  readonly changes: Changes;
  readonly #isGuest: boolean;
  readonly #reads: Reads;
  readonly #gossip: Gossip;
  readonly #beacon: Beacon;
  readonly #timekeeper: Timekeeper;
  readonly #blocks: BlockFetcher;
  readonly #snapshots: SnapshotFetcher;
  readonly #recovery: Recovery;
  /** The peer that last spoke of blocks, and so probably holds them. */
  #informant = 0;
  #ledger: LedgerReport | undefined;

  constructor(options: ConsensusOptions) {
    const { committee, self, signer, rules, admit, durable, nonce, startBlock } = options;
    this.#isGuest = self === committee.size;
    const effects = new Effects();
    const signatures = new Signatures(committee, self, signer, effects, durable.equivocators);
    const safety = new Safety(
      committee,
      signatures,
      effects,
      this.#isGuest ? undefined : durable.safety,
    );
    const pool = new Pool(committee, self);
    const serial = parseInt(sha256(new Writer().uint(nonce).finish()).slice(0, 8), 16);
    const courier = new Courier(committee, self, effects, serial);
    const grace = new Grace(courier, effects);
    const chain = new Chain(committee, pool, grace, effects, durable.head, durable.pending);
    if (startBlock && startBlock.header.height > chain.head.height) chain.add(startBlock);
    const presence = new Presence(committee, self, effects);
    const context = {
      committee,
      self,
      rules,
      admit,
      effects,
      signatures,
      safety,
      pool,
      chain,
      presence,
      courier,
      grace,
      stragglers: new Stragglers(committee, presence),
      tolerance: new Tolerance(),
      shelf: durable.shelf,
    };
    // Commits are stored without the safety record, so either may be the newer.
    for (const known of [durable.proof, safety.entry, safety.high]) {
      if (!known || !commits(known.kind) || known.height <= chain.start.height) continue;
      chain.decide(known);
      safety.raise(known);
      if (known.view >= safety.view) safety.advance(known);
    }
    this.context = context;
    this.#gossip = new Gossip(context, nonce);
    const timekeeper = this.#timekeeper = new Timekeeper(context, options);
    this.changes = new Changes(context, timekeeper, options.verifyKey, options.members);
    this.views = new Views(context, { gossip: this.#gossip, changes: this.changes, timekeeper });
    this.#reads = new Reads(context, serial * 2 ** 16);
    this.#beacon = new Beacon(context, timekeeper);
    this.#blocks = new BlockFetcher(context);
    this.#snapshots = new SnapshotFetcher(context);
    this.#recovery = new Recovery(context, nonce);
  }

  /** Whether it has reported a recovery, and not its end. */
  get isRecovering(): boolean {
    return this.#recovery.isActive;
  }

  /** `nowMs` is any clock that never runs backwards. */
  handle(input: Input, nowMs: number): Effect[] {
    const { effects, presence, courier, tolerance } = this.context;
    const { number, pacemaker } = this.views.current;
    effects.nowMs = nowMs;
    switch (input.type) {
      case "start":
        this.#onTick();
        pacemaker.repeat("peers");
        break;
      case "bytes":
        if (!tolerance.hears(input.from)) return [];
        presence.heard(input.from);
        this.#onBytes(input.from, input.bytes, false);
        break;
      case "answer":
        courier.onAnswer(input.peer, input.query, input.bytes);
        break;
      case "message":
        this.#onMessage(input.from, input.message);
        break;
      case "read":
        this.#reads.onRead(input.serial);
        break;
      case "ledger":
        this.#ledger = input.report;
        this.#beacon.state = input.report.state;
        return [];
      case "present":
        presence.assumeUp(input.peer);
        break;
      case "withdraw":
        this.changes.withdraw();
        break;
      case "timer":
        this.#onTimer(input.name);
        break;
      case "link":
        presence.onLink(input.peer, input.up, input.reason);
        courier.onLink(input.peer, input.up);
        if (input.up) this.#greet(input.peer);
        else this.#gossip.onLinkDown(input.peer);
        break;
      case "leader":
        if (input.view !== number) break;
        this.views.onLeader(number, input.leader, input.expected);
        effects.emit({
          type: "view",
          view: number,
          leader: input.leader,
          finalized: input.finalized,
        });
        break;
      case "ballot":
        this.#onBallot(input.view, input.carrier, input.ballot);
        break;
    }
    return this.#step();
  }

  /** Takes a request from our own client, or a change from our operator. */
  submit(request: Request, nowMs: number): { refusal: SwleError | undefined; effects: Effect[] } {
    this.context.effects.nowMs = nowMs;
    const refusal = request.isChange
      ? this.changes.sponsor(request.bytes)
      : this.#gossip.submit(request);
    return { refusal, effects: this.#step() };
  }

  /** Lets each role act on how things now stand, in whatever order they came about. */
  #step(): Effect[] {
    const { chain, safety, effects } = this.context;
    const { leader, voter, pacemaker } = this.views.current;
    const forCommit = chain.settle();
    // Views must pass until a leader proposes the change, or until the fence is behind us.
    const isChangeDue = this.changes.due && !hasWork(this.context);
    if (!this.#isGuest && (this.#recovery.step() || isChangeDue)) this.#gossip.fill();
    pacemaker.step();
    this.views.step();
    leader.step();
    let missing = voter.step();
    if (!missing && safety.high && safety.high.view < safety.view) {
      const path = chain.pathTo(safety.high);
      if (path.type === "gap") missing = path.missing;
    }
    this.#snapshots.step();
    const wanted = this.#snapshots.isDownloading ? undefined : forCommit ?? missing;
    this.#blocks.step(wanted, this.#informant);
    if (wanted) this.#hurry(wanted);
    this.#beacon.step();
    this.#reads.step();
    return effects.take();
  }

  /**
   * Asks those who must hold a block for which the view is waiting. Otherwise a faulty replica could
   * keep it back, be slow to answer for it, and have the delay held against a correct leader.
   */
  #hurry(wanted: BlockRef): void {
    const { leader, voter, pacemaker } = this.views.current;
    const { chain, committee } = this.context;
    // Faulty leaders can keep back no more than that. One that lacks more is catching up.
    if (chain.decidedHeight - chain.head.height > committee.maxFaulty) return;
    const proposer = voter.certifiedLeader;
    if (proposer !== undefined) this.#blocks.hurry([proposer], pacemaker.expected?.isLate ?? false);
    else if (!wanted.isProposal) this.#blocks.hurry(leader.holders, true);
  }

  #onBytes(from: number, bytes: Uint8Array, cameInParts: boolean): void {
    const { effects, signatures, tolerance, courier } = this.context;
    const { checks } = signatures;
    const message = tryDecode(bytes);
    if (message?.type === "part" && !cameInParts) {
      const whole = courier.onPart(from, message, this.#wants(from, message));
      return whole && this.#onBytes(from, whole, true);
    }
    effects.wastedPoints = undefined;
    if (!message) effects.reject(from, "malformed");
    else if (this.#hears(from, message)) this.#onMessage(from, message);
    else effects.waste(1);
    if (effects.wastedPoints === undefined) return;
    tolerance.charge(from, effects.wastedPoints + signatures.checks - checks, bytes.length);
  }

  #hears(from: number, { type }: Message): boolean {
    if (this.#isGuest) return GUESTS_TAKE.includes(type);
    return from < this.context.committee.size || GUESTS_SEND.includes(type);
  }

  /** Requests may come at any time, and the rest only in answer to a question. */
  #wants(from: number, { lane, totalBytes }: Part): boolean {
    if (totalBytes === 0) return true;
    if (lane === Lane.request || lane === Lane.largeRequest) {
      return from < this.context.committee.size &&
        (lane === Lane.request || this.#gossip.wantsLarge(from));
    }
    return this.#blocks.awaits(from, lane) || (lane === Lane.archive && this.#snapshots.isActive);
  }

  #onMessage(from: number, message: Message): void {
    const { effects, chain, courier } = this.context;
    switch (message.type) {
      case "proposal":
        return this.#onProposal(from, message);
      case "vote":
        return this.#onVote(from, message.vote);
      case "certificate":
        this.#informant = from;
        return void this.views.absorb(from, { entry: message.certificate });
      case "new-view":
      case "timeout":
        return this.#onReport(from, message);
      case "request":
      case "offer":
      case "inquiry":
      case "holding":
      case "get-request":
      case "refused":
        return this.#gossip.onMessage(from, message);
      case "change":
        return this.changes.onChange(from, message);
      case "get-height":
        return this.#reads.onQuestion(from, message.round);
      case "height":
        return this.#reads.onHeight(from, message);
      case "part":
      case "epoch":
      case "get-epoch":
      case "transition":
      case "restored":
        return effects.reject(from, "malformed");
      case "ack":
        return courier.onAck(from, message);
      case "heartbeat":
        if (from >= this.context.committee.size) {
          this.changes.onGuestHeartbeat(from, message.height);
        }
        return this.#beacon.onHeartbeat(from, message);
      case "get-block":
      case "get-rest":
        return courier.serve(from, message, () => {
          const block = chain.held(message.hash);
          return block && answerAbout(block, message);
        });
      case "get-chain":
      case "get-manifests":
      case "get-chunk":
        return courier.serve(from, message);
      case "block":
        return this.#blocks.onBlock(from, message.header, message.body);
      case "rest":
        return this.#blocks.onRest(from, message.hash, message.body);
      case "chain": {
        const proof = this.#blocks.onChain(from, message.entries);
        return proof && this.views.accept(proof);
      }
      case "pruned":
        return this.#blocks.onPruned(from) ? this.#snapshots.start() : undefined;
      case "manifests":
        return this.#snapshots.onManifests(from, message.manifests);
      case "chunk":
        return this.#snapshots.onChunk(from, message.bytes);
      case "probe":
        return this.#beacon.onProbe(from, message.nonce);
      case "standing":
        if (!this.views.absorb(from, message)) return;
        return this.#recovery.onStanding(from, message.nonce, message.probing);
    }
  }

  #onProposal(from: number, proposal: Proposal): void {
    const { chain, effects, committee, self } = this.context;
    const { header, digests } = proposal;
    if (!this.views.absorb(from, proposal)) return;
    const isSound = from === self ||
      (digests.length <= committee.blockOperations + (proposal.timestamp ? 1 : 0) &&
        payloadHash(digests) === header.payload);
    if (!isSound) return effects.reject(from, "block");
    const { number, voter, pacemaker } = this.views.current;
    chain.announce(from, proposal);
    this.#informant = from;
    if (header.view > number) effects.reject(from, "future-view", 0);
    else if (header.view < number) effects.waste();
    else if (voter.onProposal(from, proposal)) pacemaker.onProposal(proposal.header);
  }

  #onVote(from: number, vote: Vote): void {
    const { effects, safety } = this.context;
    if (vote.signer !== from) return effects.reject(from, "signature");
    // Votes answer our own proposal, so none is ever early, and none needs keeping for later.
    if (vote.view > safety.view) return effects.reject(from, "future-view", 0);
    const certificate = this.views.current.leader.collector?.onVote(vote);
    if (certificate) this.views.accept(certificate);
  }

  #onReport(from: number, message: MessageOf<"new-view" | "timeout">): void {
    const { effects, self, safety } = this.context;
    const { vote, type } = message;
    const isFit = type === "timeout" ? vote.kind === safety.rules.timeout : hasBallot(vote.kind);
    if (vote.signer !== from || !isFit) return effects.reject(from, "malformed");
    if (!this.views.absorb(from, message)) return;
    const { number, leader, pacemaker } = this.views.current;
    if (vote.view < number) {
      leader.onReport(vote);
      if (type === "timeout" && from !== self) this.#beacon.showProgress(from);
    } else if (vote.view === number && message.type === "timeout") {
      const certificate = pacemaker.timeouts.add(message);
      if (certificate) this.views.accept(certificate);
    } else effects.reject(from, "future-view", 0);
  }

  #onBallot(view: number, carrier: VoteKind, ballot: Ballot): void {
    const { number, leader, voter, pacemaker } = this.views.current;
    if (view !== (carrier === Kind.newView ? number - 1 : number)) return;
    if (carrier === this.context.safety.rules.timeout) return pacemaker.onBallot(ballot);
    if (carrier === Kind.fastPrepare) leader.propose(ballot);
    if (carrier !== Kind.newView) voter.onBallot(ballot, carrier);
    // A ballot costs a signature and a sync, and a leader that has proposed has no use for it.
    else if (voter.certifiedLeader === undefined) pacemaker.onLateBallot(ballot);
  }

  #onTimer(name: TimerName): void {
    const { leader, voter, pacemaker } = this.views.current;
    switch (name) {
      case "tick":
        return this.#onTick();
      case "view":
        return pacemaker.onTimer();
      case "new-view":
        return voter.certifiedLeader === undefined ? pacemaker.sendNewView() : undefined;
      case "nudge":
        return voter.certifiedLeader === undefined ? pacemaker.nudge() : undefined;
      case "stragglers": {
        const certificate = leader.collector?.onTimer();
        return certificate && this.views.accept(certificate);
      }
      case "reads":
        return this.#reads.onTimer();
      case "offers":
        return this.#gossip.onTimer();
      case "fetch":
        return this.#blocks.onTimer();
      case "snapshot":
        return this.#snapshots.onTimer();
    }
  }

  #onTick(): void {
    const { effects, presence, committee, courier, tolerance } = this.context;
    effects.timer("tick", committee.settings.timeoutMs / TICKS_PER_TIMEOUT);
    const roles = [tolerance, presence, courier, this.#gossip, this.#timekeeper, this.#beacon];
    for (const each of roles) each.onTick();
    if (this.#isGuest) return;
    const isBlockDue = this.#ledger && this.#timekeeper.callsForBlock(this.#ledger);
    if (isBlockDue && !hasWork(this.context) && !isSyncing(this.context)) this.#gossip.fill();
    this.#recovery.probe("peers");
    this.changes.onTick();
    this.changes.guests.forEach((_, i) => this.#beacon.sendHeartbeat(committee.size + i));
  }

  /** Tells a peer whose link just came up what it may have missed. */
  #greet(peer: number): void {
    this.#beacon.sendHeartbeat(peer);
    if (this.#isGuest) return;
    this.#beacon.showProgress(peer);
    if (peer >= this.context.committee.size) return;
    this.#recovery.probe(peer);
    this.views.current.pacemaker.repeat(peer);
  }
}
