import { DEFAULT_BATCH, DEFAULT_SNAPSHOT_BLOCKS, DEFAULT_TIMEOUT_MS } from "../core/cluster.ts";
import { type Committee, committeeOf } from "../core/committee.ts";
import type { ElectionFactory } from "../core/election/election.ts";
import { createElection, POLICIES } from "../core/election/policies.ts";
import { ElectionChecker } from "../core/election/properties.ts";
import { everyone } from "../core/election/schedule.ts";
import { type ElectionOverrides, electionSettings } from "../core/election/settings.ts";
import type { ReplicaEvent } from "../core/events.ts";
import { encodeMessage, type Message, tryDecode } from "../core/wire/messages.ts";
import type { Request } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import { Kind } from "../core/wire/statement.ts";
import { RIVALS } from "./rivals/mod.ts";
import { Audit, MIN_OPERATION_BYTES } from "./checks/audit.ts";
import { Budget } from "./checks/budget.ts";
import type { Report, Violation } from "./checks/violation.ts";
import { type Medium, memoryMedium } from "./disk.ts";
import { type RequestOptions, Requests } from "./load/requests.ts";
import { Network, type Packet, type Speeds } from "./network.ts";
import { Random } from "./random.ts";
import { placeReplicas } from "./regions.ts";
import { SimReplica, type Surroundings } from "./replica.ts";
import { SafetyChecker } from "./checks/safety.ts";
import { Scheduler } from "./scheduler.ts";
import { SharedProofs } from "./shared_proofs.ts";
import { type Keyring, makeKeyring, type SignatureScheme } from "./signers.ts";
import { Trace } from "./trace.ts";

/** The shipped policies, then the rivals. */
export const ELECTIONS: readonly string[] = [...POLICIES, ...Object.keys(RIVALS)];

/** Fewer than a real replica keeps, since every replica's blocks are in this one process. */
const RETAIN_BLOCKS = 1000;
/** After the first, most violations are its echoes. */
const MAX_VIOLATIONS = 100;
/** What a replica holds is added up this often, and at each timeout. */
const HELD_CHECK_VIEWS = 8;
const DEFAULT_LIMIT_MS = 120_000;

export interface WorldOptions extends ElectionOverrides, Speeds {
  /** 4 by default. */
  readonly replicas?: number;
  readonly seed?: number;
  readonly timeoutMs?: number;
  readonly batch?: number;
  /** 1 by default, as in the paper. */
  readonly blockBatches?: number;
  readonly snapshotBlocks?: number;
  readonly retainBlocks?: number;
  readonly recordRequests?: number;
  readonly clients?: readonly string[];
  /** Whether only the key with which the world signs its requests may write. */
  readonly listsClient?: boolean;
  readonly signatures?: SignatureScheme;
  /** Replicas that the checks do not hold to account. They get the best places on the network. */
  readonly faulty?: readonly number[];
  /** Faulty replicas that run twice with one key. The copies have the addresses from n up. */
  readonly twins?: readonly number[];
  /** How many batches of junk a flooding replica keeps in each pool. */
  readonly floodDepth?: number;
  /** Whether the audited operations are those of the real key-value store. */
  readonly runsStore?: boolean;
  /** What holds a replica's data. Memory by default. */
  readonly medium?: (committee: Committee, replica: number) => Medium;
  /** Another application than the one that checks that every operation runs once. */
  readonly machine?: (replica: number) => StateMachine;
  /** Whether replicas keep their events. They do by default. */
  readonly keepsEvents?: boolean;
}

/** A submitted request. `outcome` appears when the replica answers. */
export interface Ticket {
  readonly request: Request;
  outcome?: Answer | Error;
}

/** A cluster of real replicas on a virtual clock, checked as it runs. A seed fixes all of it. */
export class World implements Surroundings {
  readonly scheduler = new Scheduler();
  readonly random: Random;
  readonly committee: Committee;
  readonly members: Keyring["members"];
  readonly requests: Requests;
  readonly network: Network;
  /** By address. None runs before `start`. */
  readonly replicas: readonly SimReplica[];
  readonly correct: readonly SimReplica[];
  readonly faulty: readonly number[];
  readonly audit: Audit;
  readonly budget: Budget;
  readonly proofs = new SharedProofs();
  readonly elections: ElectionChecker;
  /** The highest view that a correct replica has entered, and the highest block that one has run. */
  view = 0;
  height = 0;
  readonly #violations: Violation[] = [];
  readonly #safety: SafetyChecker;
  readonly #trace = new Trace();
  readonly #listeners = new Set<(replica: SimReplica, event: ReplicaEvent) => void>();
  readonly #byId: readonly (readonly SimReplica[])[];
  /** A broadcast is decoded and checked once. */
  #lastPost: { bytes: Uint8Array; message: Message | undefined } | undefined;
  readonly #createElection: ElectionFactory;

  constructor(readonly options: WorldOptions = {}) {
    const { replicas: size = 4, seed = 1, election = "swle", twins = [] } = options;
    const rival = Object.hasOwn(RIVALS, election) ? RIVALS[election] : undefined;
    const consensus = {
      ...electionSettings(size, { ...options, election: rival ? "round-robin" : election }),
      election,
      timeoutMs: options.timeoutMs ?? DEFAULT_TIMEOUT_MS,
      batch: options.batch ?? DEFAULT_BATCH,
      blockBatches: options.blockBatches ?? 1,
      snapshotBlocks: options.snapshotBlocks ?? DEFAULT_SNAPSHOT_BLOCKS,
    };
    const random = this.random = new Random(seed);
    const { members, signers } = makeKeyring(options.signatures ?? "stand-in", size, random.fork());
    this.committee = committeeOf({ epoch: 0, consensus, replicas: members });
    this.members = members;
    this.#createElection = rival ?? createElection;
    this.audit = new Audit(this.report, options.runsStore);
    const faulty = this.faulty = [...new Set([...options.faulty ?? [], ...twins])]
      .sort((a, b) => a - b);
    const ids = [...everyone(size), ...twins];
    this.budget = new Budget(size, faulty.length, this.report);
    this.replicas = ids.map((id, address) => {
      const medium = options.medium?.(this.committee, id) ?? memoryMedium();
      return new SimReplica(this, address, id, signers[id]!, !faulty.includes(id), medium);
    });
    this.correct = this.replicas.filter(({ isCorrect }) => isCorrect);
    this.#byId = everyone(size).map((id) => this.replicas.filter((each) => each.id === id));
    const places = placeReplicas(size, faulty);
    const regions = ids.map((id) => places[id]!);
    const unlimited = new Set([...ids.keys()].filter((address) => faulty.includes(ids[address]!)));
    const deliver = (packet: Packet) => this.#deliver(packet);
    this.network = new Network(this.scheduler, random.fork(), regions, deliver, options, unlimited);
    this.requests = new Requests(this.committee, new Random(seed + 2 ** 40));
    this.elections = new ElectionChecker(size, faulty);
    this.#safety = new SafetyChecker(size, this.report, faulty.length);
    for (const { id, disk } of this.correct) {
      disk.watch((write) => write.type === "block" && this.#safety.stored(id, write.block.header));
    }
  }

  get nowMs(): number {
    return this.scheduler.nowMs;
  }

  /** What the checks have found so far. */
  violations(): Violation[] {
    const check = "leader-uniqueness";
    const contested = this.elections.leaderUniqueness().slice(0, MAX_VIOLATIONS)
      .map(({ message }): Violation => ({ check, atMs: this.nowMs, message }));
    return [...this.#violations, ...contested];
  }

  /** A hash of every delivery and commit so far. */
  traceHash(): string {
    return this.#trace.digest();
  }

  /** Starts every replica that is down. */
  start(): this {
    for (const replica of this.replicas) replica.start();
    return this;
  }

  run(durationMs: number): void {
    this.scheduler.run(durationMs);
  }

  /** Returns whether `isDone` came true within `limitMs`. It is asked after every step. */
  runUntil(isDone: () => boolean, limitMs: number = DEFAULT_LIMIT_MS): boolean {
    return this.scheduler.run(limitMs, isDone);
  }

  /** Hears every event of every replica, from inside its actors. Returns a way to stop. */
  subscribe(listener: (replica: SimReplica, event: ReplicaEvent) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** A new request: of these operations, or of one that the audit follows. */
  request(operations?: readonly Uint8Array[], options: RequestOptions = {}): Request {
    operations ??= this.audit.operations(1, MIN_OPERATION_BYTES);
    const signed = this.options.listsClient;
    return this.requests.make(operations, { anchor: this.height, signed, ...options });
  }

  submit(address: number, request: Request = this.request()): Ticket {
    const ticket: Ticket = { request };
    this.replicas[address]!.submit(request, (outcome) => ticket.outcome = outcome);
    return ticket;
  }

  /** Sends anything from an address to an id, past the sender's node, its conduct and the checks. */
  inject(from: number, to: number, content: Message | Uint8Array): void {
    const bytes = content instanceof Uint8Array ? content : encodeMessage(content);
    this.#transmit(from, to, bytes, tryDecode(bytes));
  }

  readonly report: Report = (check, message) => {
    if (this.#violations.length === MAX_VIOLATIONS) return;
    this.#violations.push({ check, atMs: this.nowMs, message });
  };

  /** For `SimReplica`: it starts. */
  setupOf({ id, isCorrect }: SimReplica): ReturnType<Surroundings["setupOf"]> {
    const { machine, clients = [], listsClient, retainBlocks, recordRequests } = this.options;
    return {
      committee: this.committee,
      machine: machine?.(id) ?? this.audit.machine(id, isCorrect),
      createElection: this.#createElection,
      clients: listsClient ? [this.requests.key.publicKey] : clients,
      retainBlocks: retainBlocks ?? RETAIN_BLOCKS,
      recordRequests,
    };
  }

  /** For `SimReplica`: its node sends. */
  post(sender: SimReplica, to: number, bytes: Uint8Array): void {
    if (this.#lastPost?.bytes !== bytes) {
      this.#lastPost = { bytes, message: tryDecode(bytes) };
      if (sender.isCorrect) this.#inspect(sender, to, this.#lastPost.message);
    }
    const { message } = this.#lastPost;
    if (message && sender.isCorrect) {
      this.budget.sent(sender.id, to, message, bytes.length, this.nowMs);
    }
    if (message && sender.conduct?.withholds?.(to, message)) return;
    this.#transmit(sender.address, to, bytes, message);
  }

  /** For `SimReplica`: its node reports. */
  observe(replica: SimReplica, event: ReplicaEvent): void {
    if (this.options.keepsEvents ?? true) replica.events.push({ ...event, atMs: this.nowMs });
    if (replica.isCorrect && event.type === "view") {
      this.view = Math.max(this.view, event.view);
      this.elections.entered(replica.id, event.view, event.leader, event.finalized);
      if (event.view % HELD_CHECK_VIEWS === 0) this.budget.held(replica.id, replica.node.heldBytes);
    } else if (replica.isCorrect && event.type === "timeout") {
      this.budget.held(replica.id, replica.node.heldBytes);
    } else if (replica.isCorrect && event.type === "commit") {
      this.height = Math.max(this.height, event.height);
      if (this.#safety.committed(replica.id, event)) this.#trace.committed(event.hash);
    }
    for (const listener of this.#listeners) listener(replica, event);
  }

  #inspect({ id, wasWiped }: SimReplica, to: number, message: Message | undefined): void {
    if (!message) return this.report("failure", `replica ${id} sent a malformed message`);
    this.#safety.sent(id, message, wasWiped);
    // Either means that a correct replica has seen a quorum of ballots for that leader.
    if (message.type === "proposal") this.elections.certified(message.header.view, id);
    else if (message.type === "vote" && message.vote.kind === Kind.prepare) {
      this.elections.certified(message.vote.view, to);
    }
  }

  #transmit(from: number, id: number, bytes: Uint8Array, message: Message | undefined): void {
    for (const { address: to } of this.#byId[id]!) this.network.send({ from, to, bytes, message });
  }

  #deliver(packet: Packet): void {
    this.#trace.delivered(this.nowMs, packet.from, packet.to, packet.bytes.length);
    this.replicas[packet.to]!.receive(this.replicas[packet.from]!.id, packet);
  }
}
