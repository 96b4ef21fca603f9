import { type NodeOptions, ReplicaNode } from "../actors/node.ts";
import type { Reply } from "../actors/runtime/actor_system.ts";
import type { ReplicaStatus } from "../actors/service.ts";
import type { Cluster } from "../core/cluster.ts";
import type { Committee } from "../core/committee.ts";
import type { Election } from "../core/election/election.ts";
import { SwleError } from "../core/errors.ts";
import type { CommitEvent, ReplicaEvent, Role } from "../core/events.ts";
import type { Request } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { Signer } from "../core/wire/signer.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import type { Table } from "../core/ledger/table/table.ts";
import type { Hash } from "../core/wire/bytes.ts";
import type { Budget } from "./checks/budget.ts";
import type { Report } from "./checks/violation.ts";
import type { Conduct } from "./conduct.ts";
import { Disk, type Medium } from "./disk.ts";
import { type Epoch, type Epochs, isTimeless, type Letter } from "./epoch.ts";
import type { Packet } from "./network.ts";
import { FIRST_DAY_MS, Process } from "./process.ts";
import type { Scheduler } from "./scheduler.ts";
import type { SharedProofs } from "./shared_proofs.ts";

/** What sockets and send queues hold for a paused replica. Later messages are lost. */
const PAUSED_BACKLOG = 4096;

/** What running an operation takes: about what the key-value store needs on one core. */
const OPERATION_MS = 0.0005;
const COPIED_BYTES_PER_MS = 1_000_000;

/** What a replica needs of the world. */
export interface Surroundings {
  readonly scheduler: Scheduler;
  readonly proofs: SharedProofs;
  readonly budget: Budget;
  readonly report: Report;
  readonly epochs: Epochs;
  /** The highest block that a correct replica has run. */
  readonly height: number;
  /** What a node of this replica is made with, at each start. */
  setupOf(
    replica: SimReplica,
  ): Pick<
    NodeOptions,
    "publicKey" | "signerOf" | "verifyKey" | "machine" | "createElection" | "recordRequests"
  >;
  /** The replica's `roll` is no longer `before`. */
  relink(replica: SimReplica, before: ReadonlySet<number>): void;
  post(sender: SimReplica, to: number, bytes: Uint8Array): void;
  observe(replica: SimReplica, event: ReplicaEvent): void;
}

export interface SubmitOptions {
  readonly idempotencyKey?: string;
  /** Whether it may travel in a bundle with others. */
  readonly isShared?: boolean;
}

export type TimedEvent = ReplicaEvent & { readonly atMs: number };

/** One machine: a real `ReplicaNode`, its disk, and what can be done to them. */
export class SimReplica {
  readonly disk: Disk;
  /** All its events, across restarts, if the world keeps them. */
  readonly events: TimedEvent[] = [];
  /** The speed of its clock, from its next start on. */
  clockRate = 1;
  /** By how much its time of day is wrong. */
  clockOffsetMs = 0;
  /** How it departs from the protocol in its epoch, if it does. */
  conduct: Conduct | undefined;
  /** Gives it its conduct for each later epoch. */
  conductIn: ((epoch: Epoch) => Conduct | undefined) | undefined;
  /** While set, it has no conduct. */
  isRestrained = false;
  /** The ids to which its transport would link. */
  roll: ReadonlySet<number> = new Set();
  /** It was removed, and has stopped for that reason. */
  isRetired = false;
  /** These are of its latest run. */
  node!: ReplicaNode;
  election!: Election;
  machine!: StateMachine;
  #table: Table | undefined;
  view = 0;
  /** The last block that it has run. */
  height = 0;
  wasWiped = false;
  /** It lost its data, and does not vote yet. */
  isRecovering = false;
  #process: Process | undefined;
  #starts = 0;
  #epoch: Epoch;
  /** The node's own object for `#epoch`, by which a change is quickly seen. */
  #committee: Committee | undefined;
  readonly #callers = new Set<(error: Error) => void>();

  constructor(
    private readonly world: Surroundings,
    /** Its place on the network. Twins share an id, and differ in this. */
    readonly address: number,
    readonly id: number,
    /** It names the others by id. */
    readonly signer: Signer,
    readonly isCorrect: boolean,
    medium: Medium,
    /** Its cluster.json, which is read at each start. */
    public cluster: Cluster,
    epoch: Epoch,
  ) {
    this.#epoch = epoch;
    this.disk = new Disk(
      medium,
      world.proofs,
      (error) => this.#failed(`had a write refused: ${error.message}`),
    );
  }

  /** The epoch of its latest run. */
  get epoch(): Epoch {
    this.#followNode();
    return this.#epoch;
  }

  get role(): Role {
    return this.node?.role ?? (this.#epoch.has(this.id) ? "member" : "candidate");
  }

  get isRunning(): boolean {
    return this.#process?.isAlive ?? false;
  }

  get isPaused(): boolean {
    return this.#process?.isPaused ?? false;
  }

  /** Its commit events. A snapshot leaves a gap, and a crash may repeat some. */
  get commits(): CommitEvent[] {
    return this.events.filter((event) => event.type === "commit");
  }

  /** All of the machine's state: its pieces, and the keys and values of its table. */
  get state(): Uint8Array[] {
    return [...this.machine.snapshot(), ...[...this.#table?.scan({}) ?? []].flat()];
  }

  get timeOfDayMs(): number {
    return FIRST_DAY_MS + this.world.scheduler.nowMs + this.clockOffsetMs;
  }

  /** Starts it from what is on its disk, unless it is running. */
  start(): void {
    if (this.isRunning) return;
    const { world, id, disk } = this;
    const process = this.#process = new Process(
      world.scheduler,
      this.clockRate,
      (task) => this.isCorrect ? world.budget.step(id, task) : task(),
      () => this.timeOfDayMs,
    );
    const setup = world.setupOf(this);
    this.machine = setup.machine;
    this.height = disk.store.height();
    this.isRetired = false;
    try {
      this.node = new ReplicaNode({
        ...setup,
        cluster: this.cluster,
        store: disk.mount((delayMs, task) => process.after(delayMs, task)),
        machine: timed(this.machine, process, (table) => this.#table = table),
        createElection: (options) => this.#steer(this.election = setup.createElection(options)),
        clock: process,
        nonce: ++this.#starts,
        send: (to, bytes) => process.isAlive ? world.post(this, to, bytes) : undefined,
        onEvent: (event) => process.isAlive ? this.#onEvent(event) : undefined,
        onRoll: (roll) => process.isAlive ? this.#onRoll(roll) : undefined,
        onFailure: (error) => this.#stopped(error),
        onRetired: () =>
          process.soon(() => {
            this.crash({ keepsWrite: true });
            this.isRetired = true;
          }),
      });
      this.#onRoll(this.node.roll);
    } catch (error) {
      this.#stopped(error as Error);
    }
  }

  /** Stops it dead, and tells nobody. A write under way is lost unless `keepsWrite`. */
  crash({ keepsWrite = false }: { readonly keepsWrite?: boolean } = {}): void {
    if (!this.isRunning) return;
    this.#process!.kill();
    this.node?.system.halt();
    this.disk.cut(keepsWrite);
    for (const reply of this.#callers) reply(new SwleError("stopped", "the replica crashed"));
  }

  restart(options?: { readonly keepsWrite?: boolean }): void {
    this.crash(options);
    this.start();
  }

  /** Crashes it and erases its data. It keeps its key. */
  wipe(): void {
    this.crash();
    this.disk.wipe();
    this.wasWiped = this.isRecovering = true;
  }

  /** Freezes it, as SIGSTOP does. */
  pause(): void {
    this.#process?.pause();
  }

  resume(): void {
    this.#process?.resume();
  }

  /** `reply` is called once, unless the replica stays paused, and never from inside an actor. */
  submit(request: Request, reply: Reply<Answer>, options: SubmitOptions = {}): void {
    const { idempotencyKey, isShared } = options;
    const message = { type: "submit", request, idempotencyKey } as const;
    this.#call(reply, (reply) => {
      this.node.ledger.tell(isShared ? { ...message, isShared, reply } : { ...message, reply });
    });
  }

  /** Reads with no block. The answer is `undefined` if no quorum confirmed it in time. */
  query(operations: readonly Uint8Array[], reply: Reply<Answer | undefined>): void {
    const { world, id } = this;
    const floor = world.height;
    this.#call(reply, (reply) => {
      const checked: typeof reply = (outcome) => {
        const isDone = !(outcome instanceof Error) && outcome?.status === "done";
        // A read is of a block that has run, so `floor` covers the reads before this one too.
        if (this.isCorrect && isDone && outcome.height < floor) {
          const read = `replica ${id} read at height ${outcome.height}`;
          world.report("stale-read", `${read}, though block ${floor} had run when it was asked`);
        }
        reply(outcome);
      };
      this.node.ledger.tell({ type: "query", operations, reply: checked });
    });
  }

  /** Applies an approved change. */
  change(bytes: Uint8Array, reply: Reply<Cluster>): void {
    this.#call(reply, (reply) => void this.node.replica.tell({ type: "change", bytes, reply }));
  }

  /** Waits for the answer to a request that was submitted elsewhere. */
  watch(id: Hash, reply: Reply<Answer>): void {
    this.#call(reply, (reply) => void this.node.ledger.tell({ type: "watch", id, reply }));
  }

  /** For scripts, between runs of the world. It must be running. */
  status(): ReplicaStatus {
    let status: ReplicaStatus | Error = new Error(`replica ${this.id} is down or paused`);
    this.node.replica.tell({ type: "status", reply: (answer) => status = answer });
    this.world.scheduler.settle();
    if (status instanceof Error) throw status;
    return status;
  }

  /** Takes a packet from the replica with id `from`. */
  receive(from: number, packet: Packet): void {
    const process = this.#process;
    if (!process?.isAlive || process.backlog >= PAUSED_BACKLOG || !this.roll.has(from)) return;
    if (packet.message && this.conductFor(packet)?.ignores?.(from, packet.message)) return;
    process.run(() => this.node.receive(from, packet.bytes));
  }

  /** A conduct knows its own epoch only, and the messages that belong to none. */
  conductFor({ message, epoch }: Letter): Conduct | undefined {
    const conduct = this.#conduct;
    return conduct && (epoch === this.#epoch || isTimeless(message)) ? conduct : undefined;
  }

  get #conduct(): Conduct | undefined {
    this.#followNode();
    return this.isRestrained ? undefined : this.conduct;
  }

  #followNode(): void {
    const committee = this.node?.committee;
    if (committee === this.#committee) return;
    const epoch = this.world.epochs.of(this.#committee = committee);
    if (epoch === this.#epoch) return;
    this.#epoch = epoch;
    if (this.conductIn) this.conduct = this.conductIn(epoch);
  }

  #steer(election: Election): Election {
    if (this.isCorrect) return election;
    const ballot = election.ballot.bind(election);
    election.ballot = (view, assuming) => {
      const honest = ballot(view, assuming);
      return this.#conduct?.ballot?.(view, honest) ?? honest;
    };
    return election;
  }

  #call<T>(reply: Reply<T>, ask: (reply: Reply<T>) => void): void {
    const once: Reply<T> = (outcome) => {
      if (this.#callers.delete(once)) this.world.scheduler.soon(() => reply(outcome));
    };
    this.#callers.add(once);
    if (this.isRunning) ask(once);
    else once(new SwleError("stopped", "the replica is down"));
  }

  #onRoll({ cluster, guests, retired }: ReplicaNode["roll"]): void {
    const before = this.roll;
    this.roll = new Set([...cluster.replicas, ...guests, ...retired].map(({ id }) => id));
    this.world.relink(this, before);
  }

  #onEvent(event: ReplicaEvent): void {
    if (event.type === "view") this.view = event.view;
    else if (event.type === "commit") this.height = event.height;
    else if (event.type === "recovery") this.isRecovering = event.active;
    else if (event.type === "snapshot") this.height = Math.max(this.height, event.height);
    this.world.observe(this, event);
    this.#conduct?.onEvent?.(event);
  }

  #stopped(error: Error): void {
    this.#failed(`stopped: ${error.message}`);
    this.crash();
  }

  #failed(what: string): void {
    if (this.isCorrect) this.world.report("failure", `replica ${this.id} ${what}`);
  }
}

/** Charges the process for each operation, and for the bytes that it copies. */
function timed(
  machine: StateMachine,
  process: Process,
  onOpen: (table: Table) => void,
): StateMachine {
  return {
    version: machine.version,
    open(table) {
      onOpen(table);
      machine.open?.(table);
    },
    configure: machine.configure?.bind(machine),
    onBlock: machine.onBlock?.bind(machine),
    wakeAtMs: machine.wakeAtMs?.bind(machine),
    isReadOnly: machine.isReadOnly?.bind(machine),
    snapshot: () => machine.snapshot(),
    restore: (pieces) => machine.restore(pieces),
    apply(operation, context) {
      process.spend(OPERATION_MS + operation.length / COPIED_BYTES_PER_MS);
      const result = machine.apply(operation, context);
      if (result instanceof Uint8Array) process.spend(result.length / COPIED_BYTES_PER_MS);
      return result;
    },
  };
}
