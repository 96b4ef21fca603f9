import type { Cluster } from "../core/cluster.ts";
import type { Committee } from "../core/committee.ts";
import type { ElectionFactory } from "../core/election/election.ts";
import type { Lineage } from "../core/epochs/lineage.ts";
import type { ReplicaEvent, Role } from "../core/events.ts";
import type { Header } from "../core/wire/block.ts";
import type { CoreOptions } from "./cores.ts";
import { Elections, electionsActor, type ElectionsMessage } from "./elections.ts";
import { LedgerActor, type LedgerLinks, type LedgerMessage } from "./ledger_actor.ts";
import {
  ReplicaActor,
  type ReplicaLinks,
  type ReplicaMessage,
  type Roll,
} from "./replica_actor.ts";
import { type ActorRef, ActorSystem } from "./runtime/actor_system.ts";
import { NO_ID } from "./service.ts";
import { StorageActor, type StorageMessage } from "./storage/storage_actor.ts";
import type { Store } from "./storage/store.ts";

export type { Roll };

/** Peers are named by id here. */
export interface NodeOptions extends CoreOptions {
  /** What `cluster.json` says. The store may know of later epochs. */
  readonly cluster: Cluster;
  /** This replica's key, which need not be a member's yet. */
  readonly publicKey: string;
  readonly store: Store;
  readonly createElection: ElectionFactory;
  /** Shrinks the record of what has run, for tests of its end. All replicas must agree. */
  readonly recordRequests?: number;
  /** A service's own, whose failures are its own too. The node makes one by default. */
  readonly system?: ActorSystem;
  send(to: number, bytes: Uint8Array): void;
  /** These four run inside the actors, so they must be quick and must not throw. */
  onEvent(event: ReplicaEvent): void;
  onRoll(roll: Roll): void;
  /** The replica was removed, and may now be stopped. */
  onRetired(): void;
  /** An actor failed, and the node has stopped. Its next start begins from what is on disk. */
  onFailure?(error: Error): void;
}

/**
 * The four actors of one replica, with everything outside them passed in. A real process and the
 * simulator run the same node.
 */
export class ReplicaNode {
  readonly system: ActorSystem;
  readonly replica: ActorRef<ReplicaMessage>;
  readonly election: ActorRef<ElectionsMessage>;
  readonly storage: ActorRef<StorageMessage>;
  readonly ledger: ActorRef<LedgerMessage>;
  readonly #onEvent: NodeOptions["onEvent"];
  #actor!: ReplicaActor;
  #isInformed = false;

  /** Restores the replica from its store. It first acts once the current call stack has ended. */
  constructor(options: NodeOptions) {
    const { store } = options;
    const emit = this.#onEvent = options.onEvent;
    // The order is their priority: votes first, then the syncs that votes wait for, then execution.
    const system = this.system = options.system ?? new ActorSystem(options);
    const replicaLinks: ReplicaLinks = {
      ...options,
      emit,
      elections: new Elections(options, store.reputation()),
      election: (message) => this.election.tell(message),
      storage: (message) => this.storage.tell(message),
      ledger: (message) => this.ledger.tell(message),
    };
    this.replica = system.spawn({
      name: "replica",
      start: (context) => this.#actor = new ReplicaActor(context, replicaLinks, store),
    });
    this.election = system.spawn(electionsActor(
      this.#actor.term,
      (bytes) => this.storage.tell({ type: "write", writes: [{ type: "reputation", bytes }] }),
    ));
    const onFault = (message: string | null) => this.replica.tell({ type: "disk-fault", message });
    this.storage = system.spawn({
      name: "storage",
      start: (context) => new StorageActor(context, { store, emit, onFault }),
    });
    const ledgerLinks: LedgerLinks = {
      ...options,
      emit,
      epochs: this.#actor.succession,
      write: (writes) => this.storage.tell({ type: "write", writes }),
      sync: (done) => this.storage.tell({ type: "sync", done }),
      order: (request, refuse) => this.replica.tell({ type: "submit", request, refuse }),
      report: (report) => this.replica.tell({ type: "ledger", report }),
      confirm: (serial) => this.replica.tell({ type: "read", serial }),
    };
    let headers: readonly Header[] = [];
    this.ledger = system.spawn({
      name: "ledger",
      start(context) {
        const ledger = new LedgerActor(context, ledgerLinks, store);
        headers = ledger.headers;
        return ledger;
      },
    });
    const proposals = headers.filter(({ view }) => view >= this.committee.firstView);
    this.election.tell({ type: "finalize", proposals });
  }

  get id(): number {
    return this.#actor.succession.id ?? NO_ID;
  }

  get role(): Role {
    return this.#actor.succession.role;
  }

  get cluster(): Cluster {
    return this.#actor.succession.cluster;
  }

  get committee(): Committee {
    return this.#actor.succession.committee;
  }

  get lineage(): Lineage | undefined {
    return this.#actor.succession.lineage;
  }

  get roll(): Roll {
    return this.#actor.roll;
  }

  /** The highest height known to be committed. */
  get height(): number {
    const { chain, presence } = this.#actor.core.context;
    return Math.max(chain.decidedHeight, presence.vouchedHeight);
  }

  /** Whether enough peers have been heard since the start for `height` to be current. */
  get isInformed(): boolean {
    const { presence, committee } = this.#actor.core.context;
    return this.#isInformed ||=
      presence.peers.filter(({ view }) => view > 0).length > committee.maxFaulty;
  }

  /** The size of the requests, uncommitted blocks and parts that it keeps in memory. */
  get heldBytes(): number {
    const { pool, chain, courier } = this.#actor.core.context;
    return pool.bytes + chain.heldBytes + courier.heldBytes;
  }

  /** Takes a message from an authenticated peer. */
  receive(from: number, bytes: Uint8Array): void {
    if (!this.replica.tell({ type: "bytes", from, bytes }, "peer")) {
      this.#onEvent({ type: "rejected", peer: from, reason: "mailbox-full" });
    }
  }

  /** Takes the transport's word on a link. */
  link(peer: number, up: boolean, reason?: string): void {
    this.replica.tell({ type: "link", peer, up, reason });
  }
}
