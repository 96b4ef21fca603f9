import { type Block, endsEpoch, type Header } from "../core/wire/block.ts";
import type { Hash } from "../core/wire/bytes.ts";
import { decodeChange } from "../core/epochs/change.ts";
import type { Charter } from "../core/epochs/charter.ts";
import type { Lineage } from "../core/epochs/lineage.ts";
import type { Succession } from "../core/epochs/succession.ts";
import { messageOf, SwleError } from "../core/errors.ts";
import type { LedgerCall } from "../core/hotstuff/effects.ts";
import { piecesOf } from "../core/ledger/chunks.ts";
import { Executor } from "../core/ledger/executor.ts";
import { headOf, type Manifest, packsOf } from "../core/ledger/manifest.ts";
import type { SizedAnswer } from "../core/ledger/record_lane.ts";
import { Retention } from "../core/ledger/retention.ts";
import { Snapshotter } from "../core/ledger/snapshotter.ts";
import { PagedTable } from "../core/ledger/table/paged_table.ts";
import type { Request } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { Write } from "../core/writes.ts";
import { AnswerQueue } from "./answer_queue.ts";
import { Bundler } from "./bundler.ts";
import { LedgerReporter, type ReporterLinks } from "./ledger_reporter.ts";
import { PackQueue } from "./pack_queue.ts";
import { Queries, type Query } from "./queries.ts";
import type { ActorContext, ActorTimer, Behaviour, Reply } from "./runtime/actor_system.ts";
import type { Store } from "./storage/store.ts";
import { Waiters } from "./waiters.ts";

const EXPIRY_CHECK_MS = 500;
/** The share of the view timeout after which a read goes through consensus. */
const QUERY_PATIENCE_SHARE = 1 / 4;
/** With the wait for a commit, this keeps a read within the 15 s that callers are promised. */
const MAX_QUERY_PATIENCE_MS = 2000;
/** The pause between two chunks of a snapshot, in which views carry on. */
const CHUNK_PAUSE_MS = 2;

export type LedgerMessage =
  | LedgerCall
  | {
    readonly type: "submit";
    readonly request: Request;
    readonly idempotencyKey?: string;
    /** Whether it may wait a moment, to travel with others. */
    readonly isShared?: boolean;
    readonly reply: Reply<Answer>;
  }
  | Query & { readonly type: "query" }
  /** The replica has entered an epoch. With `refusal`, it has no part in it. */
  | { readonly type: "epoch"; readonly refusal?: SwleError }
  | { readonly type: "watch"; readonly id: Hash; readonly reply: Reply<Answer> }
  /** Ends one caller's wait with an error. */
  | {
    readonly type: "dismiss";
    readonly id: Hash;
    readonly reply: Reply<Answer>;
    readonly error: Error;
  }
  | { readonly type: "read"; readonly operation: Uint8Array; readonly reply: Reply<Uint8Array> }
  | {
    readonly type:
      | "expire"
      | "expire-queries"
      | "query-turn"
      | "flush"
      | "answer-turn"
      | "write-chunk"
      | "chunk-written";
  };

export interface LedgerLinks extends ReporterLinks {
  readonly epochs: Pick<Succession, "cluster" | "committee" | "lineage">;
  readonly recordRequests?: number;
  write(writes: readonly Write[]): void;
  /** Calls `done` once all writes so far are on disk. */
  sync(done: () => void): void;
  /** Passes a request on for ordering. */
  order(request: Request, refuse: (error: Error) => void): void;
  /** Asks when the reads up to this serial number may run. */
  confirm(serial: number): void;
}

/** The one owner of the application: runs committed blocks, answers callers, takes snapshots. */
export class LedgerActor implements Behaviour<LedgerMessage> {
  readonly #executor: Executor;
  readonly #snapshotter: Snapshotter;
  readonly #retention: Retention;
  readonly #waiters = new Waiters();
  readonly #answers: AnswerQueue;
  readonly #queries: Queries;
  readonly #bundler: Bundler;
  readonly #reporter: LedgerReporter;
  readonly #expiryTimer: ActorTimer;
  readonly #chunkTimer: ActorTimer;
  /** They go to the disk as one message, since a snapshot may have more than a mailbox holds. */
  readonly #writes: Write[] = [];
  /** Later blocks come as messages, though they may be in the store before the state is loaded. */
  readonly #storedHeight: number;
  /** Its snapshots that may still be on their way to the disk. */
  #unstored: Manifest[] = [];
  #awaitsDisk = false;
  /** The epoch whose settings the machine has. */
  #configured = -1;
  #lineage: Lineage | undefined;
  /** The last block that has run; `undefined` until the state is loaded. */
  #last: Pick<Header, "height" | "view"> | undefined;

  constructor(
    private readonly context: ActorContext<LedgerMessage>,
    private readonly links: LedgerLinks,
    private readonly store: Store,
  ) {
    this.#storedHeight = store.height();
    this.#answers = new AnswerQueue(context.timer({ type: "answer-turn" }));
    this.#queries = new Queries(
      context.clock,
      context.timer({ type: "expire-queries" }),
      context.timer({ type: "query-turn" }),
      (query) => this.#answer(query),
    );
    this.#bundler = new Bundler(links.order, context.clock, context.timer({ type: "flush" }));
    this.#expiryTimer = context.timer({ type: "expire" });
    this.#chunkTimer = context.timer({ type: "write-chunk" });
    const write = (write: Write) => this.#write(write);
    const table = new PagedTable(new PackQueue(store.shelf, write));
    store.shelf.hold("ledger", () => [...table.packs, ...this.#unstored.flatMap(packsOf)]);
    this.#executor = new Executor(links.machine, links.recordRequests, table);
    this.#reporter = new LedgerReporter(links, this.#executor.calendar, this.#waiters);
    this.#retention = new Retention(links.epochs.cluster.retainBlocks);
    this.#snapshotter = new Snapshotter((height) => this.#lineage!.at(height), write, table);
    this.#onEpoch();
  }

  /** The latest committed headers, oldest first. */
  get headers(): readonly Header[] {
    return this.#last ? this.#snapshotter.headers : [];
  }

  receive(message: LedgerMessage): void {
    switch (message.type) {
      case "apply":
        message.blocks.forEach((block) => this.#apply(block));
        return this.#flush();
      case "install":
        return this.#install(message.manifest, message.chunks);
      case "digest":
        return this.#reporter.onDigest(message.id, message.state);
      case "refuse":
        return this.#waiters.take(message.id, message.variant)
          .forEach((reply) => reply(message.error));
      case "submit":
        return this.#submit(message);
      case "flush":
        return this.#bundler.flush();
      case "query":
        return this.#onQuery(message);
      case "readable":
        return message.isConfirmed
          ? this.#queries.confirm(message.serial)
          : this.#queries.giveUp(message.serial);
      case "query-turn":
        return this.#queries.onTurn();
      case "expire-queries":
        return this.#queries.expire();
      case "epoch":
        this.#onEpoch();
        return message.refusal && this.#waiters.refuseAll(message.refusal);
      case "watch":
        return void this.#wait(message.id, message.reply);
      case "dismiss":
        return this.#waiters.dismiss(message.id, message.reply, message.error);
      case "read":
        return message.reply(this.#read(message.operation));
      case "expire":
        this.#waiters.expire(this.context.clock.now());
        return this.#waiters.size > 0 ? this.#expiryTimer.set(EXPIRY_CHECK_MS) : undefined;
      case "answer-turn":
        return this.#answers.onTurn();
      case "write-chunk":
        return this.#writeChunk();
      case "chunk-written":
        this.#awaitsDisk = false;
        return this.#scheduleChunk();
    }
  }

  /** Blocks run under the settings of their epoch, so the state waits until all epochs are known. */
  #onEpoch(): void {
    const { lineage, cluster } = this.links.epochs;
    this.#retention.retainBlocks = cluster.retainBlocks;
    this.#lineage = lineage ?? this.#lineage;
    if (lineage && !this.#last) this.#load();
    if (lineage) this.#configureNext();
    this.#reporter.judge();
  }

  /** Rebuilds the state from the last snapshot in the store and the blocks after it. */
  #load(): void {
    const { store } = this;
    this.#last = { height: 0, view: 0 };
    const [manifest] = store.snapshots();
    if (manifest) {
      const chunks = manifest.chunks.values().map((hash) => store.chunk(hash) ?? lacks("a chunk"));
      this.#restore(manifest, chunks);
    } else this.#configureNext();
    for (let height = this.#last.height + 1; height <= this.#storedHeight; height++) {
      this.#run(store.block(height) ?? lacks(`block ${height}`));
    }
    this.#flush();
  }

  #onQuery(query: Query): void {
    const patienceMs = QUERY_PATIENCE_SHARE * this.links.epochs.committee.settings.timeoutMs;
    const serial = this.#queries.add(query, Math.min(patienceMs, MAX_QUERY_PATIENCE_MS));
    if (serial !== undefined) this.links.confirm(serial);
  }

  #answer({ operations, reply }: Query): number {
    const answer = this.#reporter.refusal ??
      this.#attempt(() => this.#executor.query(operations, this.#last!));
    if (answer instanceof Error) reply(answer);
    else this.#answers.give(reply, answer);
    return "sizeBytes" in answer ? answer.sizeBytes : 0;
  }

  #submit(message: Extract<LedgerMessage, { type: "submit" }>): void {
    const { request, idempotencyKey: key, isShared, reply } = message;
    const { id, parts, isChange } = request;
    if (parts || isChange) return reply(new SwleError("invalid", "this is no ordinary request"));
    if (
      key !== undefined && !this.#executor.answer(id) && this.#executor.isKeyTaken(key, request)
    ) {
      const reason = "this idempotency key was used for a different request; use a new key";
      return reply(new SwleError("invalid", reason));
    }
    const { committee: { format, settings }, cluster: { clients } } = this.links.epochs;
    // It may have run before a change lowered the limit, so its caller must not send it in parts.
    if (request.operationCount > settings.batch && this.#executor.mayHaveForgotten(request)) {
      return reply({ status: "expired" });
    }
    if (!this.#wait(id, reply, request.digest)) return;
    const refuse = (error: Error) => this.context.self.tell({ type: "dismiss", id, reply, error });
    // Where clients are listed, one write would have a whole bundle refused.
    if (isShared && format > 1 && clients.length === 0) {
      this.#bundler.add(request, refuse, settings.batch);
    } else this.links.order(request, refuse);
  }

  /** Returns whether the caller is left waiting. */
  #wait(id: Hash, reply: Reply<Answer>, variant?: Hash): boolean {
    if (this.#reporter.refusal) {
      reply(this.#reporter.refusal);
      return false;
    }
    const answer = this.#executor.answer(id);
    if (answer) this.#answers.give(reply, answer);
    else if (!this.#expiryTimer.isSet) this.#expiryTimer.set(EXPIRY_CHECK_MS);
    return !answer && this.#waiters.add(id, reply, this.context.clock.now(), variant);
  }

  readonly #resolve = (id: Hash, answer: SizedAnswer, variant?: Hash): void => {
    for (const reply of this.#waiters.take(id, variant)) this.#answers.give(reply, answer);
  };

  #read(operation: Uint8Array): Uint8Array | Error {
    if (!this.#last) return new SwleError("unavailable", "the replica has yet to load its state");
    if (this.#reporter.refusal) return this.#reporter.refusal;
    return this.#attempt(() => this.#executor.readLocal(operation));
  }

  #attempt<T>(read: () => T): T | SwleError {
    try {
      return read();
    } catch (error) {
      return error instanceof SwleError ? error : new SwleError("rejected", messageOf(error));
    } finally {
      this.#executor.table.checkHealth();
    }
  }

  #apply(block: Block): void {
    const { height, view, leader: seat, hash } = block.header;
    const operations = this.#run(block);
    this.#bundler.onBlock(block.requests);
    const leader = this.#lineage!.at(height).replicas[seat]!.id;
    const { timeMs } = this.#executor.calendar.context;
    this.links.emit({ type: "commit", height, view, leader, hash, operations, timeMs });
  }

  #run(block: Block): number {
    this.#last = block.header;
    const operations = this.#executor.apply(block, this.#resolve);
    if (endsEpoch(block)) this.#configure(decodeChange(block.requests[0]!.bytes).change.to);
    this.#snapshotter.onBlock(block, () => this.#executor.snapshot());
    this.#configureNext();
    this.#scheduleChunk();
    const throughHeight = this.#retention.onBlock(block);
    if (throughHeight !== undefined) this.#writes.push({ type: "prune", throughHeight });
    return operations;
  }

  /** An epoch that a restore of the whole cluster began follows no block that ends one. */
  #configureNext(): void {
    this.#configure(this.#lineage!.at(this.#last!.height + 1));
  }

  #configure({ epoch, consensus }: Pick<Charter, "epoch" | "consensus">): void {
    if (epoch <= this.#configured) return;
    this.#configured = epoch;
    this.#executor.calendar.demandedVersion = consensus.machineVersion ?? 1;
    this.links.machine.configure?.(consensus);
  }

  #write(write: Write): void {
    this.#writes.push(write);
    if (write.type !== "snapshot") return;
    const [stored] = this.store.snapshots();
    const isAhead = (it: Manifest) => !stored || headOf(it).height > headOf(stored).height;
    this.#unstored = [...this.#unstored.filter(isAhead), write.manifest];
    this.#reporter.onSnapshot(write.manifest);
    this.links.emit({ type: "snapshot", height: headOf(write.manifest).height, action: "taken" });
  }

  #flush(): void {
    this.#reporter.onState();
    if (this.#writes.length > 0) this.links.write(this.#writes.splice(0));
  }

  #scheduleChunk(): void {
    if (!this.#snapshotter.isWriting || this.#awaitsDisk || this.#chunkTimer.isSet) return;
    this.#chunkTimer.set(CHUNK_PAUSE_MS);
  }

  /** The next chunk waits for this one's sync, so that a slow disk never queues a whole snapshot. */
  #writeChunk(): void {
    this.#snapshotter.writeChunk();
    this.#flush();
    this.#awaitsDisk = true;
    this.links.sync(() => this.context.self.tell({ type: "chunk-written" }));
  }

  #install(manifest: Manifest, chunks: Iterable<Uint8Array>): void {
    this.#restore(manifest, chunks);
    this.#reporter.onState();
    this.links.emit({ type: "snapshot", height: headOf(manifest).height, action: "installed" });
    for (const id of this.#waiters.ids) {
      const answer = this.#executor.answer(id);
      if (answer) this.#resolve(id, answer);
    }
  }

  #restore(manifest: Manifest, chunks: Iterable<Uint8Array>): void {
    this.#snapshotter.resume(manifest);
    this.#reporter.onSnapshot(manifest);
    this.#executor.restore(piecesOf(chunks));
    this.#last = headOf(manifest);
    this.#executor.calendar.resumeAt(this.#last.height);
    this.#configured = -1;
    this.#configureNext();
  }
}

function lacks(what: string): never {
  throw new SwleError(
    "damaged",
    `the store lacks ${what} that its state depends on; move the database away and start again`,
  );
}
