import { setTimeout as sleep } from "node:timers/promises";
import type { Reply } from "../actors/runtime/actor_system.ts";
import { ReplicaNode } from "../actors/node.ts";
import { systemClock } from "../actors/runtime/clock.ts";
import type { ReplicaService, ReplicaStatus, WaitOptions } from "../actors/service.ts";
import type { CommittedBlock, Store } from "../actors/storage/store.ts";
import type { LedgerMessage } from "../actors/ledger_actor.ts";
import { type Hash, Writer } from "../core/wire/bytes.ts";
import type { Cluster } from "../core/cluster.ts";
import { type Committee, committeeOf } from "../core/committee.ts";
import type { ElectionReport } from "../core/election/election.ts";
import { createElection } from "../core/election/policies.ts";
import { SwleError } from "../core/errors.ts";
import type { ReplicaEvent } from "../core/events.ts";
import type { Equivocation } from "../core/wire/evidence.ts";
import { keyedNonce } from "../core/ledger/idempotency.ts";
import { parseRequest, type Request } from "../core/wire/request.ts";
import { type Answer, encodeRequest } from "../core/wire/request_format.ts";
import { ed25519Signer, type Signer } from "../core/wire/signer.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import type { Transport } from "../net/transport.ts";

/** How long after its start a replica holds new requests back to learn its peers' height. */
const GREETING_MS = 2000;
const GREETING_POLL_MS = 5;

export interface HostOptions {
  readonly cluster: Cluster;
  readonly self: number;
  readonly secretKey: Uint8Array;
  /** The host closes the store and the transport when it stops, or fails to start. */
  readonly store: Store;
  readonly transport: Transport;
  readonly machine: StateMachine;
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
    if (host) await host.stop();
    else await options.transport.close().finally(() => options.store.close());
    throw error;
  }
}

/** A replica's actors on the real clock, behind promises. */
export class ReplicaHost implements ReplicaService {
  readonly id: number;
  readonly committee: Committee;
  readonly signer: Signer;
  /** Resolves after `stop`; rejects with the cause if the replica fails. */
  readonly stopped: Promise<void>;
  readonly #node: ReplicaNode;
  readonly #options: HostOptions;
  readonly #end = Promise.withResolvers<void>();
  readonly #noncePrefix = crypto.getRandomValues(new Uint8Array(12));
  #listeners: readonly ((event: ReplicaEvent) => void)[] = [];
  #greetingEndsAt = 0;
  #requests = 0;
  #closing: Promise<void> | undefined;

  constructor(options: HostOptions) {
    const { cluster, self, secretKey, store, transport, machine, onEvent } = options;
    this.#options = options;
    this.id = self;
    this.committee = committeeOf(cluster);
    this.signer = ed25519Signer(cluster, secretKey);
    this.stopped = this.#end.promise;
    // Every later call reports a failure too, so nobody has to be watching this promise.
    this.stopped.catch(() => {});
    if (onEvent) this.subscribe(onEvent);
    this.#node = new ReplicaNode({
      committee: this.committee,
      self,
      signer: this.signer,
      store,
      machine,
      createElection,
      clock: systemClock,
      clients: cluster.clients,
      retainBlocks: cluster.retainBlocks,
      nonce: Number(crypto.getRandomValues(new BigUint64Array(1))[0]! >> 12n),
      send: (to, bytes) => transport.send(to, bytes),
      onEvent: (event) => this.#emit(event),
      onFailure: (error) => void this.#close(error),
    });
  }

  get height(): number {
    return this.#node.height;
  }

  connect(): Promise<void> {
    this.#greetingEndsAt = performance.now() + GREETING_MS;
    return this.#options.transport.start({
      onMessage: (from, bytes) => this.#node.receive(from, bytes),
      onLink: (peer, up, reason) => this.#node.link(peer, up, reason),
      onRefused: (reason) => this.#emit({ type: "rejected", peer: null, reason }),
    });
  }

  submit(request: Request, options: WaitOptions = {}): Promise<Answer> {
    return this.#submit(request, options);
  }

  async execute(
    operations: readonly Uint8Array[],
    options: WaitOptions & { readonly idempotencyKey?: string } = {},
  ): Promise<Answer> {
    // Anchored at the height of a replica that was long away, a new request would be expired.
    while (!this.#node.isInformed && !this.#closing && performance.now() < this.#greetingEndsAt) {
      await sleep(GREETING_POLL_MS);
    }
    const key = options.idempotencyKey;
    const nonce = key === undefined
      ? new Writer(32).raw(this.#noncePrefix).uint(this.#requests++).finish()
      : keyedNonce(key, operations);
    const fields = { anchor: this.height, nonce, keyed: key !== undefined, operations };
    return await this.#submit(parseRequest(encodeRequest(fields)), options, key);
  }

  watch(id: Hash, { signal }: WaitOptions = {}): Promise<Answer> {
    return this.#wait(id, signal, (reply) => ({ type: "watch", id, reply }));
  }

  readLocal(operation: Uint8Array): Promise<Uint8Array> {
    return this.#node.ledger.ask((reply) => ({ type: "read", operation, reply }));
  }

  status(): Promise<ReplicaStatus> {
    return this.#node.replica.ask((reply) => ({ type: "status", reply }));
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
        await this.#options.transport.close();
      } finally {
        this.#options.store.close();
        if (failure) this.#end.reject(failure);
        else this.#end.resolve();
      }
    })();
  }

  async #submit(request: Request, options: WaitOptions, idempotencyKey?: string): Promise<Answer> {
    const startedAt = performance.now();
    const answer = await this.#wait(
      request.id,
      options.signal,
      (reply) => ({ type: "submit", request, idempotencyKey, reply }),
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
    const { ledger } = this.#node;
    if (!signal) return ledger.ask(make);
    if (signal.aborted) return Promise.reject(abortError(signal));
    let onAbort: () => void;
    return ledger.ask<Answer>((reply) => {
      onAbort = () => {
        const error = abortError(signal);
        ledger.tell({ type: "dismiss", id, reply, error }, "client");
        reply(error);
      };
      signal.addEventListener("abort", onAbort);
      return make(reply);
    }).finally(() => signal.removeEventListener("abort", onAbort));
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

function abortError({ reason }: AbortSignal): Error {
  return reason instanceof Error
    ? reason
    : new SwleError("stopped", `the wait was aborted: ${reason}`);
}
