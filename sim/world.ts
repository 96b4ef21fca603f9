import { DEFAULT_BATCH, DEFAULT_SNAPSHOT_BLOCKS, DEFAULT_TIMEOUT_MS } from "../core/cluster.ts";
import type { Cluster, Member, ProtocolName } from "../core/cluster.ts";
import { type Committee, committeeOf } from "../core/committee.ts";
import type { ElectionFactory } from "../core/election/election.ts";
import { createElection, POLICIES } from "../core/election/policies.ts";
import type { ElectionChecker } from "../core/election/properties.ts";
import { everyone } from "../core/election/schedule.ts";
import { type ElectionOverrides, electionSettings } from "../core/election/settings.ts";
import type { ReplicaEvent } from "../core/events.ts";
import { stamp } from "../core/wire/envelope.ts";
import { encodeMessage, type Message } from "../core/wire/messages.ts";
import type { Request } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import { RIVALS } from "./rivals/mod.ts";
import { Agreement } from "./checks/agreement.ts";
import { Audit, MIN_OPERATION_BYTES } from "./checks/audit.ts";
import { Budget } from "./checks/budget.ts";
import type { Report, Violation } from "./checks/violation.ts";
import { type Medium, memoryMedium, type Owner } from "./disk.ts";
import { type Epoch, Epochs, isTimeless, type Letter } from "./epoch.ts";
import { type RequestOptions, Requests } from "./load/requests.ts";
import { Network, type Packet, type Speeds } from "./network.ts";
import { isPrepare } from "./protocol.ts";
import { Random } from "./random.ts";
import { placeReplicas } from "./regions.ts";
import { SimReplica, type Surroundings } from "./replica.ts";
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
  /** Further machines, with the next ids, that a change may make members. */
  readonly spares?: number;
  /** If none is given, the cluster is of format 1, and runs `basic`. */
  readonly protocol?: ProtocolName;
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
  /** Faulty replicas that run twice with one key. The copies have the last addresses. */
  readonly twins?: readonly number[];
  /** How many batches of junk a flooding replica keeps in each pool. */
  readonly floodDepth?: number;
  /** Whether the audited operations are those of the real key-value store. */
  readonly runsStore?: boolean;
  /** What holds a replica's data. Memory by default. */
  readonly medium?: (owner: Owner) => Medium;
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
  readonly keyring: Keyring;
  /** The record of every machine, by id. */
  readonly members: readonly Member[];
  readonly epochs: Epochs;
  /** The latest epoch that a correct replica has entered, and its cluster.json. */
  epoch: Epoch;
  cluster: Cluster;
  readonly requests: Requests;
  readonly network: Network;
  /** By address. None runs before `start`. */
  readonly replicas: readonly SimReplica[];
  /** The ids of all faulty machines, members or not. */
  readonly faulty: readonly number[];
  readonly audit: Audit;
  readonly budget: Budget;
  readonly proofs = new SharedProofs();
  /** The highest view that a correct replica has entered, and the highest block that one has run. */
  view = 0;
  height = 0;
  readonly #violations: Violation[] = [];
  readonly #agreement: Agreement;
  readonly #trace = new Trace();
  readonly #listeners = new Set<(replica: SimReplica, event: ReplicaEvent) => void>();
  readonly #byId: readonly (readonly SimReplica[])[];
  /** A broadcast is decoded and checked once. */
  #lastPost: Letter | undefined;
  #correct: { readonly epoch: Epoch; readonly replicas: readonly SimReplica[] } | undefined;
  readonly #createElection: ElectionFactory;

  constructor(readonly options: WorldOptions = {}) {
    const { replicas: size = 4, seed = 1, election = "swle", twins = [], protocol } = options;
    const machines = size + (options.spares ?? 0);
    const rival = Object.hasOwn(RIVALS, election) ? RIVALS[election] : undefined;
    const consensus = {
      ...electionSettings(size, { ...options, election: rival ? "round-robin" : election }),
      election,
      ...protocol && { protocol },
      timeoutMs: options.timeoutMs ?? DEFAULT_TIMEOUT_MS,
      batch: options.batch ?? DEFAULT_BATCH,
      blockBatches: options.blockBatches ?? 1,
      snapshotBlocks: options.snapshotBlocks ?? DEFAULT_SNAPSHOT_BLOCKS,
    };
    const random = this.random = new Random(seed);
    const keyring = this.keyring = makeKeyring(
      options.signatures ?? "stand-in",
      machines,
      random.fork(),
    );
    const members = this.members = keyring.members.map(({ publicKey }, id) => {
      return { id, publicKey, peer: `replica-${id}:1`, api: `http://${id}`, certificate: "" };
    });
    const committee = committeeOf({ epoch: 0, consensus, replicas: members.slice(0, size) });
    this.requests = new Requests(committee, new Random(seed + 2 ** 40));
    const cluster = this.cluster = {
      version: committee.format,
      epoch: 0,
      transport: "tcp",
      consensus,
      retainBlocks: options.retainBlocks ?? RETAIN_BLOCKS,
      clients: this.#clients(),
      replicas: members.slice(0, size),
    };
    this.#createElection = rival ?? createElection;
    this.audit = new Audit(this.report, options.runsStore);
    const faulty = this.faulty = [...new Set([...options.faulty ?? [], ...twins])]
      .sort((a, b) => a - b);
    this.epochs = new Epochs(faulty, this.report);
    const epoch = this.epoch = this.epochs.of(committee);
    const ids = [...everyone(machines), ...twins];
    this.budget = new Budget(machines, faulty.length, this.report);
    this.replicas = ids.map((id, address) => {
      const owner = { committee, self: id < size ? id : -1, publicKey: members[id]!.publicKey };
      const medium = options.medium?.(owner) ?? memoryMedium();
      const [signer, isCorrect] = [keyring.signers[id]!, !faulty.includes(id)];
      return new SimReplica(this, address, id, signer, isCorrect, medium, cluster, epoch);
    });
    this.#byId = everyone(machines).map((id) => this.replicas.filter((each) => each.id === id));
    const places = placeReplicas(machines, faulty);
    const regions = ids.map((id) => places[id]!);
    const unlimited = new Set([...ids.keys()].filter((address) => faulty.includes(ids[address]!)));
    const deliver = (packet: Packet) => this.#deliver(packet);
    this.network = new Network(this.scheduler, random.fork(), regions, deliver, options, unlimited);
    this.#agreement = new Agreement(this.report);
    for (const replica of this.replicas) if (replica.isCorrect) this.#watchCustody(replica);
  }

  get committee(): Committee {
    return this.epoch.committee;
  }

  get elections(): ElectionChecker {
    return this.epoch.elections;
  }

  /** The correct members of the latest epoch. */
  get correct(): readonly SimReplica[] {
    const { epoch } = this;
    if (this.#correct?.epoch !== epoch) {
      const replicas = this.replicas.filter(({ id, isCorrect }) => isCorrect && epoch.has(id));
      this.#correct = { epoch, replicas };
    }
    return this.#correct.replicas;
  }

  get nowMs(): number {
    return this.scheduler.nowMs;
  }

  /** What the checks have found so far. */
  violations(): Violation[] {
    const check = "leader-uniqueness";
    const contested = this.epochs.all.flatMap(({ elections }) => elections.leaderUniqueness())
      .slice(0, MAX_VIOLATIONS)
      .map(({ message }): Violation => ({ check, atMs: this.nowMs, message }));
    return [...this.#violations, ...contested];
  }

  /** A hash of every delivery and commit so far. */
  traceHash(): string {
    return this.#trace.digest();
  }

  /** Starts every member that is down. */
  start(): this {
    for (const replica of this.replicas) if (this.epoch.has(replica.id)) replica.start();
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
  inject(
    from: number,
    to: number,
    content: Message | Uint8Array,
    { committee }: Epoch = this.replicas[from]!.epoch,
  ): void {
    const bytes = content instanceof Uint8Array ? content : encodeMessage(content);
    const isBare = !(content instanceof Uint8Array) && isTimeless(content);
    this.#transmit(from, to, this.epochs.read(isBare ? bytes : stamp(committee, bytes)));
  }

  readonly report: Report = (check, message) => {
    if (this.#violations.length === MAX_VIOLATIONS) return;
    this.#violations.push({ check, atMs: this.nowMs, message });
  };

  /** For `SimReplica`: it starts. */
  setupOf(replica: SimReplica): ReturnType<Surroundings["setupOf"]> {
    const { options: { machine, recordRequests }, keyring } = this;
    const { id, isCorrect } = replica;
    replica.cluster = { ...replica.cluster, clients: this.#clients() };
    return {
      publicKey: this.members[id]!.publicKey,
      signerOf: (charter) => keyring.signerOf(id, charter),
      verifyKey: keyring.verifyKey,
      machine: machine?.(id) ?? this.audit.machine(id, isCorrect),
      createElection: this.#createElection,
      recordRequests,
    };
  }

  /** For `SimReplica`. Two replicas are linked while each has the other in its roll. */
  relink(replica: SimReplica, before: ReadonlySet<number>): void {
    const { id, roll } = replica;
    // The first members begin with their links up.
    if (before.size === 0 && id < (this.options.replicas ?? 4)) return;
    for (const peer of this.replicas) {
      const up = roll.has(peer.id);
      if (peer.id === id || up === before.has(peer.id) || !peer.roll.has(id)) continue;
      this.scheduler.after(this.network.roundTripMs, () => {
        const isLinked = replica.roll.has(peer.id) && peer.roll.has(id);
        if (isLinked !== up || !peer.isRunning || !replica.isRunning) return;
        peer.node.link(id, up);
        if (up) replica.node.link(peer.id, up);
      });
    }
  }

  /** For `SimReplica`: its node sends. */
  post(sender: SimReplica, to: number, bytes: Uint8Array): void {
    if (this.#lastPost?.bytes !== bytes) {
      this.#lastPost = this.epochs.read(bytes);
      if (sender.isCorrect) this.#inspect(sender, to, this.#lastPost);
    }
    const letter = this.#lastPost;
    const { message } = letter;
    if (!sender.roll.has(to)) return;
    if (message && sender.isCorrect) {
      this.budget.sent(sender.id, to, message, bytes.length, this.nowMs);
    }
    if (message && sender.conductFor(letter)?.withholds?.(to, message)) return;
    this.#transmit(sender.address, to, letter);
  }

  /** For `SimReplica`: its node reports. */
  observe(replica: SimReplica, event: ReplicaEvent): void {
    if (this.options.keepsEvents ?? true) replica.events.push({ ...event, atMs: this.nowMs });
    const { epoch } = replica;
    if (replica.isCorrect && epoch.number > this.epoch.number) {
      this.epoch = epoch;
      this.cluster = replica.node.cluster;
    }
    if (replica.isCorrect && event.type === "view" && epoch.has(replica.id)) {
      this.view = Math.max(this.view, event.view);
      epoch.view = Math.max(epoch.view, event.view);
      epoch.elections.entered(replica.id, event.view, event.leader, event.finalized);
      if (event.view % HELD_CHECK_VIEWS === 0) this.budget.held(replica.id, replica.node.heldBytes);
    } else if (replica.isCorrect && event.type === "timeout") {
      this.budget.held(replica.id, replica.node.heldBytes);
    } else if (replica.isCorrect && event.type === "commit") {
      this.height = Math.max(this.height, event.height);
      if (this.#agreement.committed(replica.id, event)) this.#trace.committed(event.hash);
    }
    for (const listener of this.#listeners) listener(replica, event);
  }

  #clients(): readonly string[] {
    const { listsClient, clients = [] } = this.options;
    return listsClient ? [this.requests.key.publicKey] : clients;
  }

  #watchCustody(replica: SimReplica): void {
    const { id, disk } = replica;
    disk.watch((write) => {
      if (write.type !== "block") return;
      const { header } = write.block;
      const { committee, safety } = replica.epoch;
      // A write may be of the epoch before, whose last views recur in this one.
      if (committee.epoch > 0 && disk.store.transitions().length < committee.epoch) return;
      safety.stored(id, header, disk.store, replica.wasWiped);
    });
  }

  #inspect({ id, wasWiped }: SimReplica, to: number, { message, epoch }: Letter): void {
    if (!message) return this.report("failure", `replica ${id} sent a malformed message`);
    epoch?.safety.sent(id, message, wasWiped);
    // Either means that a correct replica has seen a quorum of ballots for that leader.
    if (message.type === "proposal") epoch?.elections.certified(message.header.view, id);
    else if (message.type === "vote" && isPrepare(message.vote.kind)) {
      epoch?.elections.certified(message.vote.view, to);
    }
  }

  #transmit(from: number, id: number, { bytes, message, epoch }: Letter): void {
    for (const { address: to } of this.#byId[id] ?? []) {
      this.network.send({ from, to, bytes, message, epoch });
    }
  }

  #deliver(packet: Packet): void {
    this.#trace.delivered(this.nowMs, packet.from, packet.to, packet.bytes.length);
    this.replicas[packet.to]!.receive(this.replicas[packet.from]!.id, packet);
  }
}
