import type { Hono } from "hono";
import type { ReplicaStatus } from "../../actors/service.ts";
import { instrument } from "../../actors/telemetry/instrument.ts";
import type { Cluster } from "../../core/cluster.ts";
import type { ElectionReport } from "../../core/election/election.ts";
import { demand, SwleError } from "../../core/errors.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { decodeResults } from "../../core/wire/request_format.ts";
import { createApi } from "../../api/app.ts";
import { mountable } from "../../api/mount.ts";
import { Batcher, isCrowdedOut } from "../../client/batcher.ts";
import type { Result } from "../../client/sender.ts";
import { DEFAULT_MAX_IN_FLIGHT } from "../../client/settings.ts";
import { HttpTransport } from "../../net/http/http_transport.ts";
import { encodeProposal, type Proposal } from "../change/mod.ts";
import { type HostOptions, type ReplicaHost, startHost } from "../replica_host.ts";
import { ClusterKeeper } from "./cluster_keeper.ts";
import { Feed, type FeedOptions } from "./feed.ts";
import type { MachineAdapter, RanWrite } from "./machine.ts";
import type { Applied, Commit, Replica, SubmitOptions } from "./replica.ts";
import { typedResult } from "../../client/typed_client.ts";

/** What a buffered write costs beyond its bytes. */
const WRITE_WEIGHT_BYTES = 256;

export interface TypedOptions<S, O, R> extends HostOptions {
  readonly machine: MachineAdapter<S, O, R>;
  readonly token?: string;
  /** Where `cluster.json` is kept up to date. */
  readonly folder?: string;
  readonly signal?: AbortSignal;
}

/** A host behind the types of its machine. */
export class TypedReplica<S, O, R> implements Replica<O, R> {
  readonly stopped: Promise<void>;
  readonly #host: ReplicaHost;
  readonly #options: TypedOptions<S, O, R>;
  readonly #closing = new AbortController();
  readonly #writes: Batcher;
  /** Apart from writes, so that large reads cannot crowd their results out of an answer. */
  readonly #reads: Batcher;
  readonly #feeds = new Set<Feed<unknown>>();
  readonly #commitFeeds = new Set<Feed<Commit<O, R>>>();
  #afterSnapshot = false;

  static async start<S, O, R>(options: TypedOptions<S, O, R>): Promise<TypedReplica<S, O, R>> {
    using onFailure = new DisposableStack();
    const host = await startHost({
      ...options,
      onCreate: (service) => onFailure.defer(instrument(service)),
    });
    const replica = new TypedReplica(host, options);
    const telemetry = onFailure.move();
    replica.#closing.signal.addEventListener("abort", () => telemetry.dispose());
    if (options.signal?.aborted) await replica.stop();
    options.signal?.throwIfAborted();
    return replica;
  }

  private constructor(host: ReplicaHost, options: TypedOptions<S, O, R>) {
    this.#host = host;
    this.#options = options;
    const closed = this.#closing.signal;
    const batch = (): number => host.cluster.consensus.batch;
    // A change may lower `batch` while a request waits.
    const isDivisible = ({ code }: SwleError, operations: number): boolean =>
      code === "too_large" && operations > batch();
    const lane = { closed, batch, isDivisible, maxInFlight: DEFAULT_MAX_IN_FLIGHT };
    this.#writes = new Batcher({
      ...lane,
      send: (operations, traceparent) => this.#execute(operations, { traceparent }),
    });
    this.#reads = new Batcher({
      ...lane,
      send: async (operations, traceparent) =>
        decodeResults(await host.read(operations, { traceparent })),
    });
    const keeper = new ClusterKeeper(host, options);
    host.subscribe((event) => this.#onEvent(event));
    options.signal?.addEventListener("abort", () => void this.stop(), { signal: closed });
    this.stopped = host.stopped.then(() => this.#release(), (failure) => {
      this.#release(failure);
      throw failure;
    }).finally(() => keeper.saved);
    // Calls and feeds report a failure too, so nobody has to be watching this promise.
    this.stopped.catch(() => {});
  }

  get id(): number {
    return this.#host.id;
  }

  get cluster(): Cluster {
    return this.#host.cluster;
  }

  async submit(operation: O, options?: SubmitOptions): Promise<R> {
    const { machine } = this.#options;
    const operations = [machine.codecs.operationCodec.encode(operation)];
    const key = options?.idempotencyKey;
    if (key !== undefined) {
      if (typeof key !== "string" || key === "") {
        throw new SwleError("invalid", "an idempotency key must be a string that is not empty");
      }
      return typedResult(machine.codecs, (await this.#execute(operations, options!))[0]!);
    }
    const lane = machine.readsOnly(operation) ? this.#reads : this.#writes;
    while (true) {
      const result = await lane.add(operations, (results, offset) => {
        const own = results[offset]!;
        return isCrowdedOut(own, offset) && lane === this.#reads ? undefined : own;
      }, options);
      if (result) return typedResult(machine.codecs, result);
    }
  }

  async readLocal(operation: O): Promise<R> {
    const { codecs } = this.#options.machine;
    return typedResult(codecs, await this.#host.readLocal(codecs.operationCodec.encode(operation)));
  }

  async change(proposal: Proposal, options?: { readonly signal?: AbortSignal }): Promise<Cluster> {
    return await this.#host.change(encodeProposal(proposal), options);
  }

  commits(options?: FeedOptions): Feed<Commit<O, R>> {
    const { machine } = this.#options;
    const feed = this.#open<Commit<O, R>>(options);
    this.#commitFeeds.add(feed);
    machine.journal ??= [];
    feed.onEnd(() => {
      this.#commitFeeds.delete(feed);
      if (this.#commitFeeds.size === 0) machine.journal = undefined;
    });
    return feed;
  }

  events<Type extends ReplicaEvent["type"]>(
    types: readonly Type[],
    options?: FeedOptions,
  ): Feed<Extract<ReplicaEvent, { type: Type }>> {
    type Wanted = Extract<ReplicaEvent, { type: Type }>;
    demand(Array.isArray(types), 'list the types of event, as in events(["election"])');
    const feed = this.#open<Wanted>(options);
    feed.onEnd(this.#host.subscribe((event) => {
      // A copy, since an event may share its lists with the protocol.
      if (types.includes(event.type)) feed.push(() => structuredClone(event) as Wanted);
    }));
    return feed;
  }

  status(): Promise<ReplicaStatus> {
    return this.#host.status();
  }

  election(): Promise<ElectionReport> {
    return this.#host.election();
  }

  peerRoutes(): Hono {
    const { transport } = this.#host;
    demand(
      transport instanceof HttpTransport,
      "peerRoutes needs a cluster whose transport is http, and a replica with `listen: false`",
    );
    return transport.app;
  }

  clientRoutes(): Hono {
    const { token, cluster } = this.#options;
    // Only the service knows where it listens, so being on loopback cannot stand in for a token.
    demand(token !== undefined, "clientRoutes needs a token; start the replica with `token`");
    const service = this.#host;
    const { signer } = service;
    return mountable(createApi({ service, signer, cluster, token, keyValue: false }));
  }

  async stop(): Promise<void> {
    await this.#host.stop();
    await this.stopped.catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #execute(operations: Uint8Array[], options: SubmitOptions): Promise<Result[]> {
    const answer = await this.#host.execute(operations, options);
    if (answer.status === "done") return decodeResults(answer.results);
    throw new SwleError(
      "expired",
      "the request is older than the record of what has run; read the state to learn its outcome",
    );
  }

  #open<T>(options?: FeedOptions): Feed<T> {
    const feed = new Feed<T>(options);
    if (this.#closing.signal.aborted) feed.end(this.#closing.signal.reason);
    this.#feeds.add(feed);
    feed.onEnd(() => this.#feeds.delete(feed));
    return feed;
  }

  #onEvent(event: ReplicaEvent): void {
    if (event.type === "snapshot" && event.action === "installed") this.#afterSnapshot = true;
    if (event.type !== "commit") return;
    const { height, view, leader, hash } = event;
    const block = { height, view, leader, hash, afterSnapshot: this.#afterSnapshot };
    this.#afterSnapshot = false;
    const ran = this.#options.machine.journal?.splice(0) ?? [];
    const bytes = ran.reduce((sum, write) => sum + weightOf(write), 0);
    for (const feed of this.#commitFeeds) {
      feed.push(() => ({ ...block, writes: ran.map((write) => this.#applied(write)) }), bytes);
    }
  }

  #applied({ operation: bytes, result }: RanWrite): Applied<O, R> {
    const { operationCodec, resultCodec } = this.#options.machine.codecs;
    const operation = operationCodec.decode(bytes);
    if (result instanceof SwleError) return { operation, error: result };
    return { operation, result: resultCodec.decode(result) };
  }

  #release(failure?: Error): void {
    const cause = failure ? `: ${failure.message}` : "";
    this.#closing.abort(new SwleError("stopped", `the replica has stopped${cause}`));
    for (const feed of this.#feeds) feed.end(failure);
  }
}

function weightOf({ operation, result }: RanWrite): number {
  return WRITE_WEIGHT_BYTES + operation.length + (result instanceof SwleError ? 0 : result.length);
}
