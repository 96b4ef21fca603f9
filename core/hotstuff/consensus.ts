// Basic HotStuff as a pure state machine: one input in, a list of effects out.

import type { Admission } from "../ledger/admission.ts";
import { type Block, genesisHeader, type Header } from "../wire/block.ts";
import type { Certificate } from "../wire/certificate.ts";
import type { Committee } from "../committee.ts";
import type { Ballot, ElectionRules } from "../election/election.ts";
import type { SwleError } from "../errors.ts";
import type { Heartbeat, Message, MessageOf, Proposal } from "../wire/messages.ts";
import { Pool } from "./pool.ts";
import type { Request } from "../wire/request.ts";
import type { Signer } from "../wire/signer.ts";
import { Kind } from "../wire/statement.ts";
import type { Vote } from "../wire/vote.ts";
import { BlockFetcher } from "./catch_up/block_fetcher.ts";
import { Chain } from "./chain.ts";
import type { Context } from "./context.ts";
import { type Carrier, type Effect, Effects, type TimerName } from "./effects.ts";
import { Gossip } from "./gossip.ts";
import { MAX_LAG_BLOCKS, Presence, TICKS_PER_TIMEOUT } from "./presence.ts";
import { Recovery } from "./catch_up/recovery.ts";
import { Safety } from "./safety.ts";
import { Signatures } from "./signatures.ts";
import { SnapshotFetcher } from "./catch_up/snapshot_fetcher.ts";
import { Views } from "./views.ts";

/** What a replica finds on its disk. */
export interface DurableState {
  readonly safety: Uint8Array | undefined;
  /** The last committed block, if any, and its commit certificate, if it has one. */
  readonly head: Header | undefined;
  readonly proof: Certificate | undefined;
  readonly pending: readonly Block[];
  readonly equivocators: readonly number[];
}

export interface ConsensusOptions {
  readonly committee: Committee;
  readonly self: number;
  readonly signer: Signer;
  readonly rules: ElectionRules;
  readonly admit: Admission;
  readonly durable: DurableState;
  /** A safe integer that differs at each start. */
  readonly nonce: number;
}

export type Input =
  | { readonly type: "start" }
  | { readonly type: "message"; readonly from: number; readonly message: Message }
  | { readonly type: "timer"; readonly name: TimerName }
  | { readonly type: "link"; readonly peer: number; readonly up: boolean; readonly reason?: string }
  /** The election's answer to `enter`. */
  | {
    readonly type: "leader";
    readonly view: number;
    readonly leader: number;
    readonly finalized: boolean;
  }
  /** The election's answer to `ballot`. */
  | {
    readonly type: "ballot";
    readonly view: number;
    readonly carrier: Carrier;
    readonly ballot: Ballot;
  };

export class Consensus {
  /** For reading only, from outside. */
  readonly context: Context;
  readonly views: Views;
  readonly #gossip: Gossip;
  readonly #blocks: BlockFetcher;
  readonly #snapshots: SnapshotFetcher;
  readonly #recovery: Recovery;
  /** The peer that last spoke of blocks, and so probably holds them. */
  #informant = 0;
  #viewAtLastTick = 0;
  #wasSyncing = false;

  constructor({ committee, self, signer, rules, admit, durable, nonce }: ConsensusOptions) {
    const effects = new Effects();
    const signatures = new Signatures(committee, self, signer, effects, durable.equivocators);
    const safety = new Safety(committee, signatures, effects, durable.safety);
    const pool = new Pool(committee, self);
    const genesis = genesisHeader(committee);
    const chain = new Chain(pool, effects, genesis.hash, durable.head ?? genesis, durable.pending);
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
    };
    // Commits are stored without the safety record, so either may be the newer.
    for (const known of [durable.proof, safety.entry, safety.high]) {
      if (known?.kind !== Kind.commit) continue;
      chain.decide(known);
      safety.raise(known);
      if (known.view >= safety.view) safety.advance(known);
    }
    this.context = context;
    this.views = new Views(context);
    this.#gossip = new Gossip(context);
    this.#blocks = new BlockFetcher(context);
    this.#snapshots = new SnapshotFetcher(context);
    this.#recovery = new Recovery(context, nonce);
  }

  /** Whether the replica is unfit to lead for now. */
  get isSyncing(): boolean {
    const { safety, chain } = this.context;
    return safety.isFenced || chain.decidedHeight - chain.head.height > MAX_LAG_BLOCKS;
  }

  handle(input: Input): Effect[] {
    const { effects, presence } = this.context;
    const { number, pacemaker } = this.views.current;
    switch (input.type) {
      case "start":
        this.#onTick();
        pacemaker.repeat("peers");
        break;
      case "message":
        presence.heard(input.from);
        this.#onMessage(input.from, input.message);
        break;
      case "timer":
        this.#onTimer(input.name);
        break;
      case "link":
        presence.onLink(input.peer, input.up, input.reason);
        if (input.up) this.#greet(input.peer);
        break;
      case "leader":
        if (input.view !== number) break;
        this.views.onLeader(input.view, input.leader);
        effects.emit({ ...input, type: "view" });
        break;
      case "ballot":
        this.#onBallot(input.view, input.carrier, input.ballot);
        break;
    }
    return this.#step();
  }

  /** Takes a request from our own client. */
  submit(request: Request): { refusal: SwleError | undefined; effects: Effect[] } {
    return { refusal: this.#gossip.submit(request), effects: this.#step() };
  }

  /** Lets each role act on how things now stand, in whatever order they came about. */
  #step(): Effect[] {
    const { chain, safety, effects } = this.context;
    const { leader, voter, pacemaker } = this.views.current;
    const forCommit = chain.settle();
    const filler = this.#recovery.step();
    if (filler) this.#gossip.submit(filler);
    pacemaker.step();
    this.views.step();
    leader.step();
    let missing = voter.step();
    if (!missing && safety.high && safety.high.view < safety.view) {
      const path = chain.pathTo(safety.high);
      if (path.type === "gap") missing = path.missing;
    }
    const wanted = this.#snapshots.isDownloading ? undefined : forCommit ?? missing;
    this.#blocks.step(wanted, this.#informant);
    if (this.isSyncing !== this.#wasSyncing) this.#sendHeartbeat("peers");
    return effects.take();
  }

  #onMessage(from: number, message: Message): void {
    const { effects, safety, chain } = this.context;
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
        return this.#gossip.onRequest(from, message.bytes, message.urgent);
      case "heartbeat":
        return this.#onHeartbeat(from, message);
      case "get-block": {
        const block = chain.held(message.hash);
        return effects.add({ type: "serve", peer: from, query: message, block });
      }
      case "get-chain":
      case "get-manifests":
      case "get-chunk":
        return effects.add({ type: "serve", peer: from, query: message });
      case "block":
        return this.#blocks.onBlock(from, message.header, message.body);
      case "chain": {
        const proof = this.#blocks.onChain(from, message.entries);
        return proof && this.views.accept(proof);
      }
      case "pruned":
        return this.#snapshots.onPruned();
      case "manifests":
        return this.#snapshots.onManifests(from, message.manifests);
      case "chunk":
        return this.#snapshots.onChunk(message.bytes);
      case "probe": {
        const { progress, isProbing: probing } = safety;
        return effects.send(from, { type: "standing", nonce: message.nonce, probing, ...progress });
      }
      case "standing":
        if (!this.views.absorb(from, message)) return;
        return this.#recovery.onStanding(from, message.nonce, message.probing);
    }
  }

  #onProposal(from: number, proposal: Proposal): void {
    if (!this.views.absorb(from, proposal)) return;
    const { number, voter, pacemaker } = this.views.current;
    this.context.chain.announce(from, proposal);
    this.#informant = from;
    if (proposal.header.view > number) return this.context.effects.reject(from, "future-view");
    if (proposal.header.view === number && voter.onProposal(from, proposal)) {
      pacemaker.leader = from;
    }
  }

  #onVote(from: number, vote: Vote): void {
    const { effects, safety } = this.context;
    if (vote.signer !== from) return effects.reject(from, "signature");
    // Votes answer our own proposal, so none is ever early, and none needs keeping for later.
    if (vote.view > safety.view) return effects.reject(from, "future-view");
    const certificate = this.views.current.leader.onVote(vote);
    if (certificate) this.views.accept(certificate);
  }

  #onReport(from: number, message: MessageOf<"new-view" | "timeout">): void {
    const { effects, self } = this.context;
    const { vote, type } = message;
    const isFit = type === "timeout" ? vote.kind === Kind.timeout : vote.kind >= Kind.commit;
    if (vote.signer !== from || !isFit) return effects.reject(from, "malformed");
    if (!this.views.absorb(from, message)) return;
    const { number, leader, pacemaker } = this.views.current;
    if (vote.view < number) {
      leader.onReport(vote);
      if (type === "timeout" && from !== self) this.#showProgress(from);
    } else if (vote.view === number && type === "timeout") {
      const certificate = pacemaker.onTimeout(vote);
      if (certificate) this.views.accept(certificate);
    } else effects.reject(from, "future-view");
  }

  #onHeartbeat(from: number, heartbeat: Heartbeat): void {
    const { presence, chain, safety } = this.context;
    presence.onHeartbeat(from, heartbeat, chain.head.height);
    // While views are moving, every heartbeat is a little out of date, and the next proposal helps.
    if (safety.view !== this.#viewAtLastTick && heartbeat.view + 2 > safety.view) return;
    if (heartbeat.view < safety.view || heartbeat.height < chain.head.height) {
      this.#showProgress(from);
    }
  }

  /** Answers a replica that is behind with the certificates that it lacks. */
  #showProgress(peer: number): void {
    const { effects, safety, chain } = this.context;
    for (const certificate of new Set([chain.decided, safety.entry])) {
      if (certificate) effects.send(peer, { type: "certificate", certificate });
    }
  }

  #onBallot(view: number, carrier: Carrier, ballot: Ballot): void {
    const { number, voter, pacemaker } = this.views.current;
    if (view !== (carrier === Kind.newView ? number - 1 : number)) return;
    if (carrier === Kind.commit) voter.onBallot(ballot);
    else if (carrier === Kind.timeout) pacemaker.onBallot(ballot);
    // A ballot costs a signature and a sync, and a leader that has proposed has no use for it.
    else if (voter.certifiedLeader === undefined) pacemaker.onLateBallot(ballot);
  }

  #onTimer(name: TimerName): void {
    const { voter, pacemaker } = this.views.current;
    switch (name) {
      case "tick":
        return this.#onTick();
      case "view":
        return pacemaker.onTimer();
      case "new-view":
        return voter.certifiedLeader === undefined ? pacemaker.sendNewView() : undefined;
      case "nudge":
        return voter.certifiedLeader === undefined ? pacemaker.nudge() : undefined;
      case "fetch":
        return this.#blocks.onTimer();
      case "snapshot":
        return this.#snapshots.onTimer();
    }
  }

  #onTick(): void {
    const { effects, presence, committee, safety } = this.context;
    effects.timer("tick", committee.settings.timeoutMs / TICKS_PER_TIMEOUT);
    this.#viewAtLastTick = safety.view;
    presence.onTick();
    this.#gossip.onTick();
    this.#recovery.probe("peers");
    this.#sendHeartbeat("peers");
  }

  /** Tells a peer whose link just came up what it may have missed. */
  #greet(peer: number): void {
    this.#sendHeartbeat(peer);
    this.#showProgress(peer);
    this.#recovery.probe(peer);
    this.views.current.pacemaker.repeat(peer);
  }

  #sendHeartbeat(to: number | "peers"): void {
    const { effects, safety: { view }, chain: { head: { height } } } = this.context;
    if (to === "peers") this.#wasSyncing = this.isSyncing;
    effects.send(to, { type: "heartbeat", view, height, syncing: this.isSyncing });
  }
}
