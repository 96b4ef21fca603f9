import { type Data, decodeAppend, decodeDelete, decodeGet } from "../core/store/operations.ts";
import { decodeIncrement, decodeLogPage, type LogPage } from "../core/store/operations.ts";
import { encodeAppend, encodeDelete, encodeGet } from "../core/store/operations.ts";
import { encodeIncrement, encodePut, encodeReadLog } from "../core/store/operations.ts";
import { decodeTrimLog, encodeTrimLog, unwrap } from "../core/store/operations.ts";
import type { Imported } from "../core/store/export/importer.ts";
import type { KeySelector, SpaceOption } from "../core/store/keys.ts";
import { type ChangePage, decodeChanges, encodeChanges } from "../core/store/queries.ts";
import { type Commit, decodeEntry, encodeGetEntry, type Entry } from "../core/store/queries.ts";
import { decodeList, encodeList, type ListPage, type ListQuery } from "../core/store/queries.ts";
import { decodeUsage, encodeUsage, type Usage } from "../core/store/queries.ts";
import { decodeTransaction, encodeTransaction } from "../core/store/transactions.ts";
import type { Transaction, TransactionResult, Write } from "../core/store/transactions.ts";
import { SwleError } from "../core/errors.ts";
import { applyChange } from "./apply_change.ts";
import {
  Batcher,
  type BatcherOptions,
  type CallOptions,
  isCrowdedOut,
  type Picker,
  split,
} from "./batcher.ts";
import { Keyring } from "./crypto.ts";
import { follow } from "./feed.ts";
import { Follower } from "./follower.ts";
import { LOG_LENGTH, REVISION } from "./growth.ts";
import { MemberFetch } from "./member_fetch.ts";
import type { Roster } from "./roster.ts";
import { WEB_RUNTIME } from "./runtime.ts";
import { type Result, Sender } from "./sender.ts";
import { checkCluster, checkOptions, type ClientCluster, type ClientOptions } from "./settings.ts";
import { DEFAULT_CLIENT_TIMEOUT_MS, DEFAULT_MAX_IN_FLIGHT } from "./settings.ts";
import { StoreCalls } from "./store_calls.ts";
import { scoped } from "./waiting.ts";

const STATUS_TIMEOUT_MS = 2000;

/** What `delete` accepts. */
export interface DeleteOptions extends CallOptions, SpaceOption {
  /** The version that the key must have, or `null` if it must be absent. Otherwise: `conflict`. */
  readonly ifVersion?: number | null;
}

/** What `put` accepts. */
export interface PutOptions extends DeleteOptions {
  /** The key expires so long after the write, by the cluster's agreed time. */
  readonly ttlMs?: number;
}

/** What `watch` accepts. */
export interface WatchOptions extends CallOptions {
  /** The revision after which to begin. By default, that of the moment when iteration begins. */
  readonly after?: number;
}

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

function one<T>(decode: (result: Uint8Array) => T): Picker<T> {
  return (results, offset) => decode(unwrap(results[offset]!));
}

function needsTransaction(options?: PutOptions): options is PutOptions {
  return options !== undefined &&
    (options.ifVersion !== undefined || options.ttlMs !== undefined || options.space !== undefined);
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
  readonly #store: StoreCalls;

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
      send: this.#mindingChanges(sender.send.bind(sender)),
      closed,
      batch: () => this.#batch,
      isDivisible: isOutgrown,
    };
    this.#writes = new Batcher({ ...lane, maxInFlight });
    this.#appends = new Batcher({ ...lane, maxInFlight: 1, ordered: true });
    this.#reads = new Batcher({
      ...lane,
      maxInFlight,
      send: this.#mindingChanges(sender.read.bind(sender)),
      // One query that is not read-only must not fail the reads that travel with it.
      isDivisible: (error, operations) => error.code === "invalid" || isOutgrown(error, operations),
    });
    const ways = { query: this.query.bind(this), execute: this.execute.bind(this) };
    this.#store = new StoreCalls(this.#follower, ways);
    this.#awaitRestore();
    if (signal?.aborted) this.close();
    else signal?.addEventListener("abort", () => this.close(), { signal: closed });
  }

  /** The latest description of the cluster that the client has verified. It can be saved as JSON. */
  get cluster(): C {
    return this.#follower.cluster;
  }

  /** Sets a key. */
  put(key: Data, value: Data, options?: PutOptions): Promise<void> {
    if (needsTransaction(options)) return this.set(key, value, options).then(() => {});
    // Not `async`, which would add two promises to the hottest call.
    try {
      return this.#writes.add([encodePut(key, value)], pickNothing, options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** As `put`, and returns the key's new version. */
  async set(key: Data, value: Data, options: PutOptions = {}): Promise<number> {
    return (await this.#writeOne(key, { put: key, value, ttlMs: options.ttlMs }, options)).version;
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
  async get(key: Data, options?: CallOptions & SpaceOption): Promise<Uint8Array | undefined> {
    if (options?.space !== undefined) return (await this.getEntry(key, options))?.value;
    return decodeGet(await this.#store.read(encodeGet(key), options));
  }

  /** A key's value with its version, linearizable; `undefined` if it is absent. */
  async getEntry(key: Data, options?: CallOptions & SpaceOption): Promise<Entry | undefined> {
    return decodeEntry(await this.#store.read(encodeGetEntry(key, options?.space), options));
  }

  /** One page of keys in byte order, linearizable. While it has a `next`, there may be more. */
  async list(query: ListQuery = {}, options?: CallOptions): Promise<ListPage> {
    return decodeList(await this.#store.read(encodeList(query), options));
  }

  /** One page for each query, all of one moment. Together they may have 4 MiB. */
  async listMany(queries: readonly ListQuery[], options?: CallOptions): Promise<ListPage[]> {
    return (await this.#store.run("query", queries.map(encodeList), options)).map(decodeList);
  }

  /** Removes a key, and says whether it was there. */
  async delete(key: Data, options?: DeleteOptions): Promise<boolean> {
    if (needsTransaction(options)) {
      return (await this.#writeOne(key, { delete: key }, options)).deleted > 0;
    }
    return await this.#writes.add([encodeDelete(key)], one(decodeDelete), options);
  }

  /** Makes all of the writes if every check holds, and otherwise none. */
  async transact(transaction: Transaction, options?: CallOptions): Promise<TransactionResult> {
    return decodeTransaction(await this.#store.write(encodeTransaction(transaction), options));
  }

  /**
   * One page of what has happened to the selected keys since the revision `after`, linearizable.
   * Rejects with `gone` if the history no longer reaches back to it.
   */
  async changes(after: number, keys: KeySelector = {}, options?: CallOptions): Promise<ChangePage> {
    const page = decodeChanges(await this.#store.read(encodeChanges(after, keys), options));
    if (after <= page.revision) return page;
    const message = `the store is at revision ${page.revision}, and has never reached ${after}`;
    throw new SwleError("gone", `${message}; list the keys again, and watch from there`);
  }

  /**
   * Every commit that changes a selected key, in order and with no gap. It outlasts outages and
   * changes, and ends on abort. It throws `gone` if it falls behind the history, and `expired` if a
   * restore has taken the store back.
   */
  watch(keys: KeySelector = {}, options?: WatchOptions): AsyncGenerator<Commit, void> {
    const read = async (after?: number) => {
      if (after === undefined) {
        const { revision } = await this.usage(options);
        return { items: [], cursor: revision, end: revision };
      }
      const { commits, cursor, revision } = await this.changes(after, keys, options);
      return { items: commits, cursor, end: revision };
    };
    return follow(this.#follower, { gauge: REVISION, from: options?.after, read }, options?.signal);
  }

  /** How much the store holds, and where its log and its history begin and end. Linearizable. */
  async usage(options?: CallOptions): Promise<Usage> {
    return decodeUsage(await this.#store.read(encodeUsage(), options));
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

  /**
   * One page of the log from index `from`, linearizable. It may be shorter than `limit`. Rejects
   * with `gone` if that entry has been trimmed.
   */
  async readLog(from = 0, options?: CallOptions & { limit?: number }): Promise<LogPage> {
    return decodeLogPage(await this.#store.read(encodeReadLog(from, options?.limit), options));
  }

  /**
   * Every entry from index `from` on, as they come. It outlasts outages and changes, and ends on
   * abort. It throws `expired` if a restore has taken the log back.
   */
  followLog(from = 0, options?: CallOptions): AsyncGenerator<LogEntry, void> {
    const read = async (first = from) => {
      const { entries, length } = await this.readLog(first, options);
      const items = entries.map((data, offset) => ({ index: first + offset, data }));
      return { items, cursor: first + items.length, end: length };
    };
    return follow(this.#follower, { gauge: LOG_LENGTH, from, read }, options?.signal);
  }

  /** Drops the entries below index `before`, and returns the log's first index. Indexes stay. */
  async trimLog(before: number, options?: CallOptions): Promise<number> {
    return decodeTrimLog(await this.#store.write(encodeTrimLog(before), options));
  }

  /** The lines of a file that holds all keys and the log as they were at one moment. */
  export(options?: CallOptions): AsyncGenerator<string, void> {
    return this.#store.export(options);
  }

  /**
   * Writes the lines of an export into the store, in many steps. Keys replace those of the same name,
   * and get new versions. Entries keep their indexes, or it fails with `conflict`. It can be repeated.
   */
  import(
    lines: AsyncIterable<string> | Iterable<string>,
    options?: CallOptions & { keysOnly?: boolean },
  ): Promise<Imported> {
    return this.#store.import(lines, options);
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

  async #writeOne(
    key: Data,
    write: Write,
    options: DeleteOptions,
  ): Promise<TransactionResult & { ok: true }> {
    const { ifVersion: version, space } = options;
    const checks = version === undefined ? [] : [{ key, version }];
    const result = await this.transact({ space, checks, writes: [write] }, options);
    if (result.ok) return result;
    const problem = version === null ? "exists" : `does not have version ${version}`;
    throw new SwleError("conflict", `the key ${problem}, so nothing was done; read it again`);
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

  /** A request can be refused while it waits, by a change that the client has yet to hear of. */
  #mindingChanges(send: BatcherOptions["send"]): BatcherOptions["send"] {
    return (operations, traceparent) =>
      send(operations, traceparent).catch(async (error) => {
        if (error.code === "too_large") await this.refresh().catch(() => {});
        throw error;
      });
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
