import type { Hono } from "hono";
import type { ReplicaStatus } from "../../actors/service.ts";
import type { Cluster } from "../../core/cluster.ts";
import type { ElectionReport } from "../../core/election/election.ts";
import { demand, SwleError } from "../../core/errors.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { HttpTransport } from "../../net/http/http_transport.ts";
import { encodeProposal, type Proposal } from "../change/mod.ts";
import { logStart } from "../log/life_log.ts";
import type { ReplicaHost } from "../replica_host.ts";
import { assemble, type Assembly, type AssemblyOptions } from "../serve/assembly.ts";
import { Feed, type FeedOptions } from "./feed.ts";
import { mountedRoutes } from "./mounted_routes.ts";
import type { Operating } from "./operating.ts";
import type { BaseReplica } from "./replica.ts";

export interface EmbeddedOptions extends AssemblyOptions, Omit<Operating, "attach"> {
  readonly signal?: AbortSignal;
}

/** Assembles a replica, and wraps it in what `make` gives. */
export async function startEmbedded<T extends EmbeddedReplica>(
  options: EmbeddedOptions,
  make: (assembly: Assembly) => T,
): Promise<T> {
  const assembly = await assemble(options);
  const replica = make(assembly);
  if (options.signal?.aborted) await replica.stop();
  options.signal?.throwIfAborted();
  if (options.isLogged) logStart(options.log, assembly);
  return replica;
}

/** What a service sees of a replica, whatever its machine. */
export class EmbeddedReplica implements BaseReplica {
  readonly stopped: Promise<void>;
  protected readonly host: ReplicaHost;
  protected readonly closed: AbortSignal;
  readonly #assembly: Assembly;
  readonly #options: EmbeddedOptions;
  readonly #closing = new AbortController();
  readonly #feeds = new Set<Feed<unknown>>();

  constructor(assembly: Assembly, options: EmbeddedOptions) {
    this.host = assembly.host;
    this.closed = this.#closing.signal;
    this.#assembly = assembly;
    this.#options = options;
    options.signal?.addEventListener("abort", () => void this.stop(), { signal: this.closed });
    this.stopped = this.host.stopped.then(() => this.#release(), (failure) => {
      this.#release(failure);
      throw failure;
    }).finally(assembly.close);
    // Calls and feeds report a failure too, so nobody has to be watching this promise.
    this.stopped.catch(() => {});
  }

  get id(): number {
    return this.host.id;
  }

  get cluster(): Cluster {
    return this.host.cluster;
  }

  async change(proposal: Proposal, options?: { readonly signal?: AbortSignal }): Promise<Cluster> {
    return await this.host.change(encodeProposal(proposal), options);
  }

  events<Type extends ReplicaEvent["type"]>(
    types: readonly Type[],
    options?: FeedOptions,
  ): Feed<Extract<ReplicaEvent, { type: Type }>> {
    type Wanted = Extract<ReplicaEvent, { type: Type }>;
    demand(Array.isArray(types), 'list the types of event, as in events(["election"])');
    const feed = this.open<Wanted>(options);
    feed.onEnd(this.host.subscribe((event) => {
      // A copy, since an event may share its lists with the protocol.
      if (types.includes(event.type)) feed.push(() => structuredClone(event) as Wanted);
    }));
    return feed;
  }

  status(): Promise<ReplicaStatus> {
    return this.host.status();
  }

  election(): Promise<ElectionReport> {
    return this.host.election();
  }

  peerRoutes(): Hono {
    const { transport } = this.host;
    demand(
      transport instanceof HttpTransport,
      "peerRoutes needs a cluster whose transport is http, and a replica with `listen: false`",
    );
    return transport.app;
  }

  clientRoutes(): Hono {
    const { token } = this.#options.identity;
    // Only the service knows where it listens, so being on loopback cannot stand in for a token.
    demand(token !== undefined, "clientRoutes needs a token; start the replica with `token`");
    return mountedRoutes(this.#assembly.appFor(token), this.#assembly.extras);
  }

  async stop(): Promise<void> {
    await this.host.stop();
    await this.stopped.catch(() => {});
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  protected open<T>(options?: FeedOptions): Feed<T> {
    const feed = new Feed<T>(options);
    if (this.closed.aborted) feed.end(this.closed.reason);
    this.#feeds.add(feed);
    feed.onEnd(() => this.#feeds.delete(feed));
    return feed;
  }

  #release(failure?: Error): void {
    const cause = failure ? `: ${failure.message}` : "";
    const message = `the replica has stopped${cause}`;
    const { log, isLogged } = this.#options;
    if (isLogged) log.write({ level: failure ? "error" : "info", event: "stopped", message });
    this.#closing.abort(new SwleError("stopped", message));
    for (const feed of this.#feeds) feed.end(failure);
  }
}
