import { type Data, decodeAppend, decodeDelete, decodeGet } from "../core/store/operations.ts";
import { decodeIncrement, decodeLogPage, type LogPage } from "../core/store/operations.ts";
import { encodeAppend, encodeDelete, encodeGet } from "../core/store/operations.ts";
import { encodeIncrement, encodePut, encodeReadLog } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import { Batcher, type CallOptions, isCrowdedOut, type Picker, split } from "./batcher.ts";
import { awaitLogGrowth } from "./log_growth.ts";
import { MemberFetch } from "./member_fetch.ts";
import { type Fetch, ReplicaLink } from "./replica_link.ts";
import { Roster } from "./roster.ts";
import { WEB_RUNTIME } from "./runtime.ts";
import { type Result, Sender } from "./sender.ts";
import { checkSettings, type ClientCluster, type ClientOptions } from "./settings.ts";
import { DEFAULT_CLIENT_TIMEOUT_MS, DEFAULT_MAX_IN_FLIGHT } from "./settings.ts";
import { scoped } from "./waiting.ts";

const STATUS_TIMEOUT_MS = 2000;

/** One entry of the log. */
export interface LogEntry {
  /** Its place in the log, from 0. */
  readonly index: number;
  /** What was appended. */
  readonly data: Uint8Array;
}

/** One replica's own word on where it stands, which nothing confirms. */
export interface ReplicaReport {
  /** The replica that was asked. */
  readonly id: number;
  /** Its answer to `GET /v1/status`, if it gave one. */
  readonly status?: { readonly height: number; readonly [field: string]: unknown };
  /** Why it gave none. */
  readonly error?: SwleError;
}

function unwrap(result: Result): Uint8Array {
  if (result instanceof SwleError) throw result;
  return result;
}

function one<T>(decode: (result: Uint8Array) => T): Picker<T> {
  return (results, offset) => decode(unwrap(results[offset]!));
}

const pickNothing: Picker<void> = (results, offset) => void unwrap(results[offset]!);

function defaultFetch(cluster: ClientCluster, closed: AbortSignal): Fetch {
  const members = new MemberFetch(cluster);
  closed.addEventListener("abort", () => members.close());
  return members.fetch;
}

/**
 * A client that trusts no single replica: each result is signed by f+1 of them. Calls are batched,
 * retried and failed over, and take effect once. They reject with a `SwleError`.
 */
export class Client {
  readonly #closing = new AbortController();
  readonly #batch: number;
  readonly #roster: Roster;
  readonly #sender: Sender;
  readonly #writes: Batcher;
  /** Apart from writes, whose results large values could otherwise crowd out of the answer. */
  readonly #reads: Batcher;
  readonly #appends: Batcher;

  /** Takes the parsed `cluster.json`. Nothing is sent before the first call. */
  constructor(cluster: ClientCluster, options: ClientOptions = {}) {
    checkSettings(cluster, options);
    const { token, secretKey, signal, runtime = WEB_RUNTIME } = options;
    const { timeoutMs = DEFAULT_CLIENT_TIMEOUT_MS, maxInFlight = DEFAULT_MAX_IN_FLIGHT } = options;
    const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
    const closed = this.#closing.signal;
    const link = {
      fetch: options.fetch ?? defaultFetch(cluster, closed),
      headers,
      runtime,
      closed,
    };
    const links = cluster.replicas.map(({ api }, id) => new ReplicaLink(id, api, link));
    this.#batch = cluster.consensus.batch;
    this.#roster = new Roster(links, closed, runtime);
    this.#sender = new Sender(cluster, this.#roster, timeoutMs, secretKey, options.crypto);
    const lane = { send: this.#sender.send.bind(this.#sender), closed, batch: this.#batch };
    this.#writes = new Batcher({ ...lane, maxInFlight });
    this.#reads = new Batcher({ ...lane, maxInFlight });
    this.#appends = new Batcher({ ...lane, maxInFlight: 1, ordered: true });
    if (signal?.aborted) this.close();
    else signal?.addEventListener("abort", () => this.close(), { signal: closed });
  }

  /** Sets a key. */
  put(key: Data, value: Data, options?: CallOptions): Promise<void> {
    // Not `async`, which would add two promises to the hottest call.
    try {
      return this.#writes.add([encodePut(key, value)], pickNothing, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Sets many keys at less cost than a `put` each. Only those in one request keep their order. */
  async putAll(entries: Iterable<readonly [Data, Data]>, options?: CallOptions): Promise<void> {
    const operations: Uint8Array[] = [];
    for (const entry of entries) operations.push(encodePut(entry[0], entry[1]));
    const runs = split(operations, this.#batch);
    await Promise.all(runs.map(async (run) => (await this.execute(run, options)).forEach(unwrap)));
  }

  /** A key's value, linearizable; `undefined` if it is absent. */
  async get(key: Data, options?: CallOptions): Promise<Uint8Array | undefined> {
    return decodeGet(await this.#read(encodeGet(key), options));
  }

  /** Removes a key, and says whether it was there. */
  async delete(key: Data, options?: CallOptions): Promise<boolean> {
    return await this.#writes.add([encodeDelete(key)], one(decodeDelete), options);
  }

  /** Adds `by` to the decimal integer at a key, which starts at 0, and returns the sum. */
  async increment(key: Data, by = 1, options?: CallOptions): Promise<number> {
    return await this.#writes.add([encodeIncrement(key, by)], one(decodeIncrement), options);
  }

  /**
   * Appends to the log and returns the entry's index. Entries keep the order of the calls, one
   * request at a time, unless `ordered` is false.
   */
  async append(entry: Data, options?: CallOptions & { ordered?: boolean }): Promise<number> {
    const lane = options?.ordered === false ? this.#writes : this.#appends;
    return await lane.add([encodeAppend(entry)], one(decodeAppend), options);
  }

  /** Appends entries in order and returns their indexes. It stops at the first failed request. */
  async appendAll(entries: Iterable<Data>, options?: CallOptions): Promise<number[]> {
    const indexes: number[] = [];
    for (const run of split(Array.from(entries, encodeAppend), this.#batch)) {
      for (const result of await this.#all(this.#appends, run, options)) {
        indexes.push(decodeAppend(unwrap(result)));
      }
    }
    return indexes;
  }

  /** One page of the log from index `from`, linearizable. It may be shorter than `limit`. */
  async readLog(from = 0, options?: CallOptions & { limit?: number }): Promise<LogPage> {
    return decodeLogPage(await this.#read(encodeReadLog(from, options?.limit), options));
  }

  /** Every entry from index `from` on, as they come. It outlasts outages, and ends on abort. */
  async *followLog(from = 0, options?: CallOptions): AsyncGenerator<LogEntry, void> {
    const ended = (): boolean => this.#closing.signal.aborted || !!options?.signal?.aborted;
    for (let index = from, caughtUp = false; !ended();) {
      let page: LogPage;
      try {
        if (caughtUp) await awaitLogGrowth(this.#roster, index, options?.signal);
        page = await this.readLog(index, options);
      } catch (error) {
        const code = error instanceof SwleError ? error.code : undefined;
        if (ended() || code === "unavailable" || code === "expired") continue;
        throw error;
      }
      for (const data of page.entries) if (!ended()) yield { index: index++, data };
      caughtUp = index >= page.length;
    }
  }

  /**
   * Runs operations of any state machine, in order and with nothing between them. They must fit one
   * request and stay unchanged until it ends. A refused one has an error in its place.
   */
  async execute(operations: readonly Uint8Array[], options?: CallOptions): Promise<Result[]> {
    return operations.length === 0 ? [] : await this.#all(this.#writes, operations, options);
  }

  /** Asks every replica where it stands. */
  status({ signal }: CallOptions = {}): Promise<ReplicaReport[]> {
    const parents = [this.#closing.signal, signal];
    return scoped(this.#roster.runtime, parents, STATUS_TIMEOUT_MS, async (scope) => {
      const reports = await Promise.all(
        this.#roster.links.map((link) =>
          link.json("/v1/status", "height", scope)
            .then((status) => ({ id: link.id, status }), (error) => ({ id: link.id, error }))
        ),
      );
      for (const parent of parents) parent?.throwIfAborted();
      return reports;
    });
  }

  /** Fails every unfinished call with `stopped`, and drops all timers and open requests. */
  close(): void {
    this.#closing.abort(new SwleError("stopped", "the client is closed"));
  }

  /** The same as `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  #all(lane: Batcher, operations: readonly Uint8Array[], options?: CallOptions): Promise<Result[]> {
    const { length } = operations;
    return lane.add(operations, (results, at) => results.slice(at, at + length), options);
  }

  /** A read that did not fit the answer goes again; each round settles those at its front. */
  async #read(operation: Uint8Array, options?: CallOptions): Promise<Uint8Array> {
    while (true) {
      const result = await this.#reads.add([operation], (results, offset) => {
        const own = results[offset]!;
        return isCrowdedOut(own, offset) ? undefined : unwrap(own);
      }, options);
      if (result) return result;
    }
  }
}
