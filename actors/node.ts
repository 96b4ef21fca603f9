import { admissionOf } from "../core/ledger/admission.ts";
import type { Header } from "../core/wire/block.ts";
import type { Committee } from "../core/committee.ts";
import type { ElectionFactory } from "../core/election/election.ts";
import type { ReplicaEvent } from "../core/events.ts";
import { Consensus, type DurableState } from "../core/hotstuff/consensus.ts";
import type { Signer } from "../core/wire/signer.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import { electionActor, type ElectionMessage } from "./election_actor.ts";
import { LedgerActor, type LedgerLinks, type LedgerMessage } from "./ledger_actor.ts";
import { ReplicaActor, type ReplicaLinks, type ReplicaMessage } from "./replica_actor.ts";
import { type ActorRef, ActorSystem } from "./runtime/actor_system.ts";
import type { Clock } from "./runtime/clock.ts";
import { StorageActor, type StorageMessage } from "./storage/storage_actor.ts";
import type { Store } from "./storage/store.ts";

export interface NodeOptions {
  readonly committee: Committee;
  readonly self: number;
  readonly signer: Signer;
  readonly store: Store;
  readonly machine: StateMachine;
  readonly createElection: ElectionFactory;
  readonly clock: Clock;
  /** See `Cluster.clients`. */
  readonly clients: readonly string[];
  readonly retainBlocks: number;
  /** A safe integer that differs at each start. */
  readonly nonce: number;
  /** Shrinks the record of what has run, for tests of its end. All replicas must agree. */
  readonly recordRequests?: number;
  send(to: number, bytes: Uint8Array): void;
  /** Runs inside the actors, so it must be quick and must not throw. */
  onEvent(event: ReplicaEvent): void;
  /** An actor failed, and the node has stopped. Its next start begins from what is on disk. */
  onFailure(error: Error): void;
}

/**
 * The four actors of one replica, with everything outside them passed in. A real process and the
 * simulator run the same node.
 */
export class ReplicaNode {
  readonly system: ActorSystem;
  readonly replica: ActorRef<ReplicaMessage>;
  readonly election: ActorRef<ElectionMessage>;
  readonly storage: ActorRef<StorageMessage>;
  readonly ledger: ActorRef<LedgerMessage>;
  readonly #options: NodeOptions;
  readonly #core: Consensus;
  #isInformed = false;

  /** Restores the replica from its store. It first acts once the current call stack has ended. */
  constructor(options: NodeOptions) {
    const { committee, self, store, machine, send, onEvent: emit } = options;
    this.#options = options;
    const election = options.createElection({
      size: committee.size,
      self,
      settings: committee.settings,
      saved: store.reputation(),
      now: () => options.clock.now(),
      onScore: (change) => emit({ type: "score", ...change }),
    });
    const admit = admissionOf(committee, options.clients, machine);
    const durable = durableState(store);
    const core = this.#core = new Consensus({ ...options, rules: election.rules, admit, durable });

    // The order is their priority: votes first, then the syncs that votes wait for, then execution.
    const system = this.system = new ActorSystem(options);
    const replicaLinks: ReplicaLinks = {
      send,
      emit,
      election: (message) => this.election.tell(message),
      storage: (message) => this.storage.tell(message),
      ledger: (call) => this.ledger.tell(call),
    };
    this.replica = system.spawn({
      name: "replica",
      start: (context) => new ReplicaActor(context, replicaLinks, core),
    });
    this.election = system.spawn(electionActor(election, {
      onSave: (bytes) =>
        this.storage.tell({ type: "write", writes: [{ type: "reputation", bytes }] }),
    }));
    const onFault = (message: string | null) => this.replica.tell({ type: "disk-fault", message });
    this.storage = system.spawn({
      name: "storage",
      start: (context) => new StorageActor(context, { store, emit, onFault }),
    });
    const ledgerLinks: LedgerLinks = {
      ...options,
      emit,
      write: (writes) => this.storage.tell({ type: "write", writes }),
      sync: (done) => this.storage.tell({ type: "sync", done }),
      order: (request, refuse) => this.replica.tell({ type: "submit", request, refuse }),
    };
    let proposals: readonly Header[] = [];
    this.ledger = system.spawn({
      name: "ledger",
      start(context) {
        const ledger = new LedgerActor(context, ledgerLinks, store);
        proposals = ledger.headers;
        return ledger;
      },
    });
    this.election.tell({ type: "finalize", proposals });
  }

  /** The highest height known to be committed. */
  get height(): number {
    const { chain, presence } = this.#core.context;
    return Math.max(chain.decidedHeight, presence.vouchedHeight);
  }

  /** Whether enough peers have been heard since the start for `height` to be current. */
  get isInformed(): boolean {
    const { presence, committee } = this.#core.context;
    return this.#isInformed ||=
      presence.peers.filter(({ view }) => view > 0).length > committee.maxFaulty;
  }

  /** The size of the requests, uncommitted blocks and parts that it keeps in memory. */
  get heldBytes(): number {
    const { pool, chain, courier } = this.#core.context;
    return pool.bytes + chain.heldBytes + courier.heldBytes;
  }

  /** Takes a message from an authenticated peer. */
  receive(from: number, bytes: Uint8Array): void {
    const { committee, self, onEvent } = this.#options;
    if (from === self || !Number.isInteger(from) || from < 0 || from >= committee.size) {
      onEvent({ type: "rejected", peer: null, reason: "stranger" });
    } else if (!this.replica.tell({ type: "bytes", from, bytes }, "peer")) {
      onEvent({ type: "rejected", peer: from, reason: "mailbox-full" });
    }
  }

  /** Takes the transport's word on a link. */
  link(peer: number, up: boolean, reason?: string): void {
    this.replica.tell({ type: "link", peer, up, reason });
  }
}

function durableState(store: Store): DurableState {
  const last = store.header(store.height());
  return {
    safety: store.safety(),
    head: last?.header ?? store.snapshots()[0]?.headers.at(-1),
    proof: last?.proof,
    pending: store.pendingBlocks(),
    equivocators: store.evidence().map(({ first }) => first.signer),
  };
}
