import { ReplicaNode } from "../actors/node.ts";
import type { Reply } from "../actors/runtime/actor_system.ts";
import type { ReplicaStatus } from "../actors/service.ts";
import type { Election } from "../core/election/election.ts";
import { SwleError } from "../core/errors.ts";
import type { CommitEvent, ReplicaEvent } from "../core/events.ts";
import type { Request } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { Signer } from "../core/wire/signer.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import { Disk } from "./disk.ts";
import type { Conduct } from "./faults/accomplice.ts";
import type { Packet } from "./network.ts";
import { Process } from "./process.ts";
import type { World } from "./world.ts";

/** What sockets and send queues hold for a paused replica. Later messages are lost. */
const PAUSED_BACKLOG = 4096;

export type TimedEvent = ReplicaEvent & { readonly atMs: number };

/** One machine: a real `ReplicaNode`, its disk, and what can be done to them. */
export class SimReplica {
  readonly disk: Disk;
  /** All its events, across restarts, if the world keeps them. */
  readonly events: TimedEvent[] = [];
  /** The speed of its clock, from its next start on. */
  clockRate = 1;
  /** How it departs from the protocol, if it does. */
  conduct: Conduct | undefined;
  /** These are of its latest run. */
  node!: ReplicaNode;
  election!: Election;
  machine!: StateMachine;
  view = 0;
  /** The last block that it has run. */
  height = 0;
  wasWiped = false;
  /** It lost its data, and does not vote yet. */
  isRecovering = false;
  #process: Process | undefined;
  #starts = 0;
  readonly #callers = new Set<Reply<Answer>>();

  constructor(
    private readonly world: World,
    /** Its place on the network. Twins share an id, and differ in this. */
    readonly address: number,
    readonly id: number,
    readonly signer: Signer,
    readonly isCorrect: boolean,
  ) {
    this.disk = new Disk(
      world.proofs,
      (error) => this.#failed(`had a write refused: ${error.message}`),
    );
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

  /** Starts it from what is on its disk, unless it is running. */
  start(): void {
    if (this.isRunning) return;
    const { world, id, disk } = this;
    const process = this.#process = new Process(world.scheduler, this.clockRate);
    this.machine = world.options.machine?.(id) ?? world.audit.machine(id, this.isCorrect);
    this.height = disk.store.height();
    try {
      this.node = new ReplicaNode({
        committee: world.committee,
        self: id,
        signer: this.signer,
        store: disk.mount((delayMs, task) => process.after(delayMs, task)),
        machine: this.machine,
        createElection: (options) => {
          this.election = world.createElection(options);
          return this.conduct?.election?.(this.election) ?? this.election;
        },
        clock: process,
        clients: world.options.clients ?? [],
        retainBlocks: world.retainBlocks,
        recordRequests: world.options.recordRequests,
        nonce: ++this.#starts,
        send: (to, bytes) => process.isAlive ? world.post(this, to, bytes) : undefined,
        onEvent: (event) => process.isAlive ? this.#onEvent(event) : undefined,
        onFailure: (error) => this.#stopped(error),
      });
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
  submit(request: Request, reply: Reply<Answer>, idempotencyKey?: string): void {
    const once: Reply<Answer> = (outcome) => {
      if (this.#callers.delete(once)) this.world.scheduler.soon(() => reply(outcome));
    };
    this.#callers.add(once);
    if (!this.isRunning) return once(new SwleError("stopped", "the replica is down"));
    this.node.ledger.tell({ type: "submit", request, idempotencyKey, reply: once });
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
  receive(from: number, { bytes, message }: Packet): void {
    const process = this.#process;
    if (!process?.isAlive || process.backlog >= PAUSED_BACKLOG) return;
    if (message && this.conduct?.ignores?.(from, message)) return;
    process.run(() => this.node.receive(from, bytes));
  }

  #onEvent(event: ReplicaEvent): void {
    if (event.type === "view") this.view = event.view;
    else if (event.type === "commit") this.height = event.height;
    else if (event.type === "recovery") this.isRecovering = event.active;
    else if (event.type === "snapshot") this.height = Math.max(this.height, event.height);
    this.world.observe(this, event);
  }

  #stopped(error: Error): void {
    this.#failed(`stopped: ${error.message}`);
    this.crash();
  }

  #failed(what: string): void {
    if (this.isCorrect) this.world.report("failure", `replica ${this.id} ${what}`);
  }
}
