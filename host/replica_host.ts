import { setTimeout as sleep } from "node:timers/promises";
import type { ActorRef, Reply } from "../actors/runtime/actor_system.ts";
import { ReplicaNode } from "../actors/node.ts";
import { type Clock, systemClock } from "../actors/runtime/clock.ts";
import type { ReplicaService, ReplicaStatus, WaitOptions } from "../actors/service.ts";
import type { CommittedBlock, Store } from "../actors/storage/store.ts";
import type { LedgerMessage } from "../actors/ledger_actor.ts";
import type { Hash } from "../core/wire/bytes.ts";
import type { Cluster, Member } from "../core/cluster.ts";
import type { Committee } from "../core/committee.ts";
import type { ElectionReport } from "../core/election/election.ts";
import type { Lineage } from "../core/epochs/lineage.ts";
import { SwleError } from "../core/errors.ts";
import type { ReplicaEvent, Role } from "../core/events.ts";
import type { Equivocation } from "../core/wire/evidence.ts";
import type { Request } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import { ed25519Signer, type Signer } from "../core/wire/signer.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import { KeyValueMachine } from "../core/store/key_value.ts";
import type { Transport } from "../net/transport.ts";
import { GREETING_MS, GREETING_POLL_MS, keyedParts, RequestMaker } from "./node_parts.ts";
import { Peering, type TransportSource } from "./peering.ts";

export interface HostOptions {
  readonly cluster: Cluster;
  readonly secretKey: Uint8Array;
  /** Where this replica is, if `cluster` does not list its key. */
  readonly member?: Omit<Member, "id">;
  /** The host closes the store and the transport when it stops, or fails to start. */
  readonly store: Store;
  readonly transport: TransportSource;
  readonly machine: StateMachine;
  /** For a test that sets the time of day. */
  readonly clock?: Clock;
  /** Subscribed before the replica starts. */
  readonly onEvent?: (event: ReplicaEvent) => void;
  /** Called before the replica's first step, so that what subscribes here misses no event. */
  readonly onCreate?: (service: ReplicaService) => void;
}

/** Restores a replica from its store and connects it. */
export async function startHost(options: HostOptions): Promise<ReplicaHost> {
  let host: ReplicaHost | undefined;
  try {
    host = new ReplicaHost(options);
    options.onCreate?.(host);
    await host.connect();
    return host;
  } catch (error) {
    const { transport, store } = options;
    if (host) await host.stop();
    else if (typeof transport === "function") store.close();
    else await transport.close().finally(() => store.close());
    throw error;
  }
}

/** A replica's actors on the real clock, behind promises. */
export class ReplicaHost implements ReplicaService {
  readonly signer: Signer;
  /** Resolves after `stop` or the replica's removal; rejects with the cause if the replica fails. */
  readonly stopped: Promise<void>;
  readonly #node: ReplicaNode;
  readonly #peering: Peering;
  readonly #options: HostOptions;
  readonly #end = Promise.withResolvers<void>();
  readonly #requests = new RequestMaker();
  #listeners: readonly ((event: ReplicaEvent) => void)[] = [];
  #greetingEndsAt = 0;
  #closing: Promise<void> | undefined;

  constructor(options: HostOptions) {
    const { cluster, secretKey, store, machine, onEvent } = options;
    this.#options = options;
    this.signer = ed25519Signer(cluster, secretKey);
    this.stopped = this.#end.promise;
    // Every later call reports a failure too, so nobody has to be watching this promise.
    this.stopped.catch(() => {});
    if (onEvent) this.subscribe(onEvent);
    this.#node = new ReplicaNode({
      cluster,
      ...keyedParts(secretKey),
      store,
      machine,
      clock: options.clock ?? systemClock,
      send: (to, bytes) => this.#peering.send(to, bytes),
      onRoll: (roll) => this.#peering.update(roll, this.id).catch((error) => this.#close(error)),
      onRetired: () => void this.#close(),
      onEvent: (event) => this.#emit(event),
      onFailure: (error) => void this.#close(error),
    });
    try {
      this.#peering = new Peering(options, this.#node.roll, this.id);
    } catch (error) {
      this.#node.system.halt();
      throw error;
    }
  }

  get id(): number {
    return this.#node.id;
  }

  get role(): Role {
    return this.#node.role;
  }

  get cluster(): Cluster {
    return this.#node.cluster;
  }

  get committee(): Committee {
    return this.#node.committee;
  }

  get lineage(): Lineage | undefined {
    return this.#node.lineage;
  }

  get transport(): Transport {
    return this.#peering.transport;
  }

  get height(): number {
    return this.#node.height;
  }

  connect(): Promise<void> {
    this.#greetingEndsAt = performance.now() + GREETING_MS;
    return this.#peering.start({
      onMessage: (from, bytes) => this.#node.receive(from, bytes),
      onLink: (peer, up, reason) => this.#node.link(peer, up, reason),
      onRefused: (reason) => this.#emit({ type: "rejected", peer: null, reason }),
    });
  }

  submit(request: Request, options: WaitOptions = {}): Promise<Answer> {
    return this.#submit({ request }, options);
  }

  async execute(
    operations: readonly Uint8Array[],
    options: WaitOptions & { readonly idempotencyKey?: string } = {},
  ): Promise<Answer> {
    // Anchored at the height of a replica that was long away, a new request would be expired.
    while (!this.#node.isInformed && !this.#closing && performance.now() < this.#greetingEndsAt) {
      await sleep(GREETING_POLL_MS);
    }
    const { idempotencyKey } = options;
    const request = this.#requests.make(this.height, operations, idempotencyKey);
    return await this.#submit({ request, idempotencyKey, isShared: true }, options);
  }

  /** The wait is short, so it is not cut off when its caller goes. */
  async query(operations: readonly Uint8Array[]): Promise<Uint8Array | undefined> {
    const answer = await this.#node.ledger
      .ask<Answer | undefined>((reply) => ({ type: "query", operations, reply }));
    return answer?.status === "done" ? answer.results : undefined;
  }

  async read(operations: readonly Uint8Array[], options?: WaitOptions): Promise<Uint8Array> {
    const results = await this.query(operations);
    if (results) return results;
    const answer = await this.execute(operations, options);
    if (answer.status === "done") return answer.results;
    throw new SwleError("unavailable", "the answer to the read was not kept; read again");
  }

  change(bytes: Uint8Array, { signal }: WaitOptions = {}): Promise<Cluster> {
    return askUntil(
      this.#node.replica,
      signal,
      (reply: Reply<Cluster>) => ({ type: "change", bytes, reply } as const),
      (reply, error) => ({ type: "dismiss", reply, error } as const),
    );
  }

  watch(id: Hash, { signal }: WaitOptions = {}): Promise<Answer> {
    return this.#wait(id, signal, (reply) => ({ type: "watch", id, reply }));
  }

  readLocal(operation: Uint8Array): Promise<Uint8Array> {
    return this.#node.ledger.ask((reply) => ({ type: "read", operation, reply }));
  }

  async status(): Promise<ReplicaStatus> {
    const status = await this.#node.replica
      .ask<ReplicaStatus>((reply) => ({ type: "status", reply }));
    const { machine } = this.#options;
    return machine instanceof KeyValueMachine ? { ...status, ...machine.usage() } : status;
  }

  election(): Promise<ElectionReport> {
    return this.#node.election.ask((reply) => ({ type: "report", reply }));
  }

  block(height: number): Promise<CommittedBlock | undefined> {
    return this.#read((store) => store.block(height));
  }

  evidence(): Promise<Equivocation[]> {
    return this.#read((store) => store.evidence());
  }

  /** Resolves once all that it has written so far is on disk, or to false if it stops first. */
  synced(): Promise<boolean> {
    return this.#node.storage.ask<boolean>((reply) => ({ type: "sync", done: () => reply(true) }))
      .catch(() => false);
  }

  mailboxDepths(): Record<string, number> {
    return this.#node.system.mailboxDepths();
  }

  subscribe(listener: (event: ReplicaEvent) => void): () => void {
    this.#listeners = [...this.#listeners, listener];
    return () => this.#listeners = this.#listeners.filter((other) => other !== listener);
  }

  /** Writes what is pending, then releases the transport and the store. */
  stop(): Promise<void> {
    return this.#close();
  }

  #close(failure?: Error): Promise<void> {
    return this.#closing ??= (async () => {
      // The caller may be a listener, inside an actor.
      await undefined;
      try {
        this.#node.system.stop();
        await this.#peering.close();
      } finally {
        this.#options.store.close();
        if (failure) this.#end.reject(failure);
        else this.#end.resolve();
      }
    })();
  }

  async #submit(
    submission: { request: Request; idempotencyKey?: string; isShared?: boolean },
    options: WaitOptions,
  ): Promise<Answer> {
    const startedAt = performance.now();
    const answer = await this.#wait(
      submission.request.id,
      options.signal,
      (reply) => ({ type: "submit", ...submission, reply }),
    );
    if (answer.status === "done") {
      const latencyMs = performance.now() - startedAt;
      this.#emit({
        type: "answered",
        view: answer.view,
        latencyMs,
        traceparent: options.traceparent,
      });
    }
    return answer;
  }

  #wait(
    id: Hash,
    signal: AbortSignal | undefined,
    make: (reply: Reply<Answer>) => LedgerMessage,
  ): Promise<Answer> {
    const dismissal = (reply: Reply<Answer>, error: Error): LedgerMessage => (
      { type: "dismiss", id, reply, error }
    );
    return askUntil(this.#node.ledger, signal, make, dismissal);
  }

  #read<T>(read: (store: Store) => T): Promise<T> {
    return this.#node.storage.ask((reply) => ({
      type: "read",
      read: (store) => reply(read(store)),
    }));
  }

  #emit(event: ReplicaEvent): void {
    for (const listener of this.#listeners) {
      try {
        listener(event);
      } catch (error) {
        // A listener's bug is its owner's to hear of, and must not leave an actor half-way.
        reportError(error);
      }
    }
  }
}

/** Asks an actor, and tells it if the caller goes away. */
function askUntil<M, T>(
  actor: ActorRef<M>,
  signal: AbortSignal | undefined,
  make: (reply: Reply<T>) => NoInfer<M>,
  dismissal: (reply: Reply<T>, error: Error) => NoInfer<M>,
): Promise<T> {
  if (!signal) return actor.ask(make);
  if (signal.aborted) return Promise.reject(abortError(signal));
  let onAbort: () => void;
  return actor.ask<T>((reply) => {
    onAbort = () => {
      const error = abortError(signal);
      actor.tell(dismissal(reply, error), "client");
      reply(error);
    };
    signal.addEventListener("abort", onAbort);
    return make(reply);
  }).finally(() => signal.removeEventListener("abort", onAbort));
}

function abortError({ reason }: AbortSignal): Error {
  return reason instanceof Error
    ? reason
    : new SwleError("stopped", `the wait was aborted: ${reason}`);
}
