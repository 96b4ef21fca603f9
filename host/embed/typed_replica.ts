import { SwleError } from "../../core/errors.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { decodeResults } from "../../core/wire/request_format.ts";
import { Batcher, isCrowdedOut } from "../../client/batcher.ts";
import type { Result } from "../../client/sender.ts";
import { DEFAULT_MAX_IN_FLIGHT } from "../../client/settings.ts";
import { typedResult } from "../../client/typed_client.ts";
import type { Assembly, Attach } from "../serve/assembly.ts";
import { checkIdempotencyKey, resultsOf } from "./answers.ts";
import { type EmbeddedOptions, EmbeddedReplica, startEmbedded } from "./embedded_replica.ts";
import type { Feed, FeedOptions } from "./feed.ts";
import type { MachineAdapter, RanWrite } from "./machine/adapter.ts";
import { watchMachine } from "./machine_watch.ts";
import type { Applied, Commit, Replica, SubmitOptions } from "./replica.ts";

/** What a buffered write costs beyond its bytes. */
const WRITE_WEIGHT_BYTES = 256;

export interface TypedOptions<S, O, R> extends EmbeddedOptions {
  readonly machine: MachineAdapter<S, O, R>;
}

/** A replica behind the types of its machine. */
export class TypedReplica<S, O, R> extends EmbeddedReplica implements Replica<O, R> {
  readonly #machine: MachineAdapter<S, O, R>;
  readonly #writes: Batcher;
  /** Apart from writes, so that large reads cannot crowd their results out of an answer. */
  readonly #reads: Batcher;
  readonly #commitFeeds = new Set<Feed<Commit<O, R>>>();
  #afterSnapshot = false;

  static start<S, O, R>(options: TypedOptions<S, O, R>): Promise<TypedReplica<S, O, R>> {
    const watch: Attach = () => ({
      onCreate: (service) => watchMachine(options.machine, options.log, service),
    });
    const attach = [...options.attach ?? [], watch];
    return startEmbedded({ ...options, attach }, (it) => new TypedReplica(it, options));
  }

  private constructor(assembly: Assembly, options: TypedOptions<S, O, R>) {
    super(assembly, options);
    this.#machine = options.machine;
    const { host, closed } = this;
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
    host.subscribe((event) => this.#onEvent(event));
  }

  async submit(operation: O, options?: SubmitOptions): Promise<R> {
    const machine = this.#machine;
    const operations = [machine.codecs.operationCodec.encode(operation)];
    checkIdempotencyKey(options?.idempotencyKey);
    if (options?.idempotencyKey !== undefined) {
      return typedResult(machine, operation, (await this.#execute(operations, options))[0]!);
    }
    const lane = machine.readsOnly(operation) ? this.#reads : this.#writes;
    while (true) {
      const result = await lane.add(operations, (results, offset) => {
        const own = results[offset]!;
        return isCrowdedOut(own, offset) && lane === this.#reads ? undefined : own;
      }, options);
      if (result) return typedResult(machine, operation, result);
    }
  }

  async readLocal(operation: O): Promise<R> {
    const bytes = this.#machine.codecs.operationCodec.encode(operation);
    const result = await this.host.readLocal(bytes).catch((error) => {
      if (error instanceof SwleError) return error;
      throw error;
    });
    return typedResult(this.#machine, operation, result);
  }

  commits(options?: FeedOptions): Feed<Commit<O, R>> {
    const machine = this.#machine;
    const feed = this.open<Commit<O, R>>(options);
    this.#commitFeeds.add(feed);
    machine.journal ??= [];
    feed.onEnd(() => {
      this.#commitFeeds.delete(feed);
      if (this.#commitFeeds.size === 0) machine.journal = undefined;
    });
    return feed;
  }

  async #execute(operations: Uint8Array[], options: SubmitOptions): Promise<Result[]> {
    return resultsOf(await this.host.execute(operations, options));
  }

  #onEvent(event: ReplicaEvent): void {
    if (event.type === "snapshot" && event.action === "installed") this.#afterSnapshot = true;
    if (event.type !== "commit") return;
    const { height, view, leader, hash, timeMs } = event;
    const block = { height, view, leader, hash, timeMs, afterSnapshot: this.#afterSnapshot };
    this.#afterSnapshot = false;
    const ran = this.#machine.journal?.splice(0) ?? [];
    const bytes = ran.reduce((sum, write) => sum + weightOf(write), 0);
    for (const feed of this.#commitFeeds) {
      feed.push(() => ({ ...block, writes: ran.map((write) => this.#applied(write)) }), bytes);
    }
  }

  #applied({ operation: bytes, result }: RanWrite): Applied<O, R> {
    const { operationCodec, resultCodec } = this.#machine.codecs;
    const operation = operationCodec.decode(bytes);
    if (result instanceof SwleError) return { operation, error: result };
    return { operation, result: resultCodec.decode(result) };
  }
}

function weightOf({ operation, result }: RanWrite): number {
  return WRITE_WEIGHT_BYTES + operation.length + (result instanceof SwleError ? 0 : result.length);
}
