import { type Data, decodeAppend, decodeDelete, decodeGet } from "../core/store/operations.ts";
import { decodeIncrement, decodeLogPage, type LogPage } from "../core/store/operations.ts";
import { encodeAppend, encodeDelete, encodeGet } from "../core/store/operations.ts";
import { encodeIncrement, encodePut, encodeReadLog } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import { applyChange } from "./apply_change.ts";
import { Batcher, type CallOptions, isCrowdedOut, type Picker, split } from "./batcher.ts";
import { Keyring } from "./crypto.ts";
import { Follower } from "./follower.ts";
import { awaitLogGrowth } from "./log_growth.ts";
import { MemberFetch } from "./member_fetch.ts";
import type { Roster } from "./roster.ts";
import { WEB_RUNTIME } from "./runtime.ts";
import { type Result, Sender } from "./sender.ts";
import { checkCluster, checkOptions, type ClientCluster, type ClientOptions } from "./settings.ts";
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

/**
 * A client that trusts no single replica: each result is signed by f+1 of them. Calls are batched,
 * retried and failed over, and take effect once. They reject with a `SwleError`. It follows
 * changes to the cluster, verifying each.
 */
export class Client<C extends ClientCluster = ClientCluster> {
  readonly #closing = new AbortController();
  readonly #timeoutMs: number;
  readonly #hasVia: boolean;
  readonly #follower: Follower<C>;
  readonly #roster: Roster;
  readonly #writes: Batcher;
  /** Apart from writes, whose results large values could otherwise crowd out of the answer. */
  readonly #reads: Batcher;
  readonly #appends: Batcher;

  /** Takes the parsed `cluster.json`. Nothing is sent before the first call. */
  constructor(cluster: C, options: ClientOptions<C> = {}) {
    checkCluster(cluster);
    checkOptions(options);
    const { token, secretKey, signal, via = [], runtime = WEB_RUNTIME } = options;
    const { timeoutMs = DEFAULT_CLIENT_TIMEOUT_MS, maxInFlight = DEFAULT_MAX_IN_FLIGHT } = options;
    const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
    const closed = this.#closing.signal;
    const members = options.fetch ? undefined : new MemberFetch(cluster);
    closed.addEventListener("abort", () => members?.close());
    const fetch = options.fetch ?? members!.fetch;
    const keyring = new Keyring(options.crypto);
    const onChange = (later: C): void => {
      members?.update(later);
      try {
        options.onChange?.(later);
      } catch (error) {
        // Uncaught, as a listener's would be, and without leaving the change half made.
        queueMicrotask(() => {
          throw error;
        });
      }
    };
    this.#timeoutMs = timeoutMs;
    this.#hasVia = via.length > 0;
    this.#follower = new Follower(cluster, {
      fetch,
      headers,
      runtime,
      closed,
      keyring,
      via,
      onChange,
    });
    this.#roster = this.#follower.roster;
    const sender = new Sender(this.#follower, keyring, timeoutMs, secretKey);
    const isOutgrown = this.#isOutgrown.bind(this);
    const lane = {
      send: sender.send.bind(sender),
      closed,
      batch: () => this.#batch,
      isDivisible: isOutgrown,
    };
    this.#writes = new Batcher({ ...lane, maxInFlight });
    this.#appends = new Batcher({ ...lane, maxInFlight: 1, ordered: true });
    this.#reads = new Batcher({
      ...lane,
      maxInFlight,
      send: sender.read.bind(sender),
      // One query that is not read-only must not fail the reads that travel with it.
      isDivisible: (error, operations) => error.code === "invalid" || isOutgrown(error, operations),
    });
    this.#awaitRestore();
    if (signal?.aborted) this.close();
    else signal?.addEventListener("abort", () => this.close(), { signal: closed });
  }

  /** The latest description of the cluster that the client has verified. It can be saved as JSON. */
  get cluster(): C {
    return this.#follower.cluster;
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
    await Promise.all(
      runs.map(async (run) => (await this.#each(this.#writes, run, options)).forEach(unwrap)),
    );
  }

  /** A key's value, linearizable; `undefined` if it is absent. */
  async get(key: Data, options?: CallOptions): Promise<Uint8Array | undefined> {
    const [result] = await this.query([encodeGet(key)], options);
    return decodeGet(unwrap(result!));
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
      for (const result of await this.#each(this.#appends, run, options)) {
        indexes.push(decodeAppend(unwrap(result)));
      }
    }
    return indexes;
  }

  /** One page of the log from index `from`, linearizable. It may be shorter than `limit`. */
  async readLog(from = 0, options?: CallOptions & { limit?: number }): Promise<LogPage> {
    const [result] = await this.query([encodeReadLog(from, options?.limit)], options);
    return decodeLogPage(unwrap(result!));
  }

  /**
   * Every entry from index `from` on, as they come. It outlasts outages and changes, and ends on
   * abort. It throws `expired` if a restore has taken the log back.
   */
  async *followLog(from = 0, options?: CallOptions): AsyncGenerator<LogEntry, void> {
    const ended = (): boolean => this.#closing.signal.aborted || !!options?.signal?.aborted;
    const { era } = this.#follower;
    const awaitGrowth = (length: number): Promise<void> =>
      scoped(
        this.#roster.runtime,
        [era, options?.signal],
        undefined,
        (stop) => awaitLogGrowth(this.#roster, length, stop),
      );
    for (let index = from, caughtUp = false; !ended();) {
      era.throwIfAborted();
      let page: LogPage;
      try {
        if (caughtUp) await awaitGrowth(index);
        page = await this.readLog(index, options);
      } catch (error) {
        const code = error instanceof SwleError ? error.code : undefined;
        if (ended() || code === "unavailable" || code === "expired") continue;
        throw error;
      }
      for (const data of page.entries) if (!ended() && !era.aborted) yield { index: index++, data };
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

  /**
   * Runs read-only operations of any state machine at one linearizable moment, as a rule without a
   * block. They must fit one request. A refused one has an error in its place.
   */
  async query(operations: readonly Uint8Array[], options?: CallOptions): Promise<Result[]> {
    const { length } = operations;
    // Results that those of other calls crowded out go again; each round settles those at its front.
    while (length > 0) {
      const own = await this.#reads.add(operations, (results, offset) => {
        const own = results.slice(offset, offset + length);
        return own.some((result) => isCrowdedOut(result, offset)) ? undefined : own;
      }, options);
      if (own) return own;
    }
    return [];
  }

  /**
   * Follows the changes that members and `via` know of now, and returns `cluster`. Other calls do so
   * by themselves. Rejects if nobody answers, or if f+1 members refuse.
   */
  refresh({ signal }: CallOptions = {}): Promise<C> {
    return this.#follower.refresh(signal);
  }

  /**
   * Puts an approved change into force, and returns the verified `cluster` after it. It waits for as
   * long as new members are catching up. Calling it again with the same change does no harm.
   */
  async change(bytes: Uint8Array, options?: CallOptions): Promise<C> {
    await applyChange(this.#follower, bytes, this.#timeoutMs, options);
    return this.cluster;
  }

  /** Asks every member where it stands. */
  async status({ signal }: CallOptions = {}): Promise<ReplicaReport[]> {
    const roster = this.#roster;
    const parents = [roster.closed, signal];
    while (true) {
      const { term, links } = roster;
      const reports = await scoped(
        roster.runtime,
        [...parents, term],
        STATUS_TIMEOUT_MS,
        (scope) =>
          Promise.all(links.map((link) =>
            link.json("/v1/status", "height", scope)
              .then((status) => ({ id: link.id, status }), (error) => ({ id: link.id, error }))
          )),
      );
      // One change may lead to more. With no member to be heard, only `via` can tell of any.
      if (term.aborted || this.#hasVia && reports.every((report) => "error" in report)) {
        await this.refresh({ signal }).catch(() => {});
      }
      for (const parent of parents) parent?.throwIfAborted();
      if (!term.aborted) return reports;
    }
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

  /** `#all` for operations that need not share a request, should a change leave them no room. */
  async #each(lane: Batcher, run: readonly Uint8Array[], options?: CallOptions): Promise<Result[]> {
    try {
      return await this.#all(lane, run, options);
    } catch (error) {
      if (!(error instanceof SwleError && this.#isOutgrown(error, run.length))) throw error;
    }
    const results: Result[] = [];
    for (const part of split(run, this.#batch)) {
      results.push(...await this.#each(lane, part, options));
    }
    return results;
  }

  get #batch(): number {
    return this.cluster.consensus.batch;
  }

  /** Whether a request was refused because a change has lowered `batch` since it was made. */
  #isOutgrown({ code }: SwleError, operations: number): boolean {
    return code === "too_large" && operations > this.#batch;
  }

  /** Calls that wait in line were made on the strength of the old history too. */
  #awaitRestore(): void {
    const { era } = this.#follower;
    era.addEventListener("abort", () => {
      for (const lane of [this.#writes, this.#reads, this.#appends]) lane.failQueued(era.reason);
      this.#awaitRestore();
    });
  }
}
