import type { Cluster, Member } from "../core/cluster.ts";
import { Lineage } from "../core/epochs/lineage.ts";
import { decodeRestoration } from "../core/epochs/restoration.ts";
import { Succession } from "../core/epochs/succession.ts";
import type { Transition } from "../core/epochs/transition.ts";
import { SwleError } from "../core/errors.ts";
import type { Consensus } from "../core/hotstuff/consensus.ts";
import type { DurableState, LedgerReport } from "../core/hotstuff/inputs.ts";
import type { TimerName } from "../core/hotstuff/effects.ts";
import { TICKS_PER_TIMEOUT } from "../core/hotstuff/presence.ts";
import { markOf, unstamp } from "../core/wire/envelope.ts";
import { encodeMessage, isNotice, type Notice, tryDecode } from "../core/wire/messages.ts";
import { parseRequest, partsOf, type Request } from "../core/wire/request.ts";
import type { Write } from "../core/writes.ts";
import { ChangeCallers } from "./change_callers.ts";
import { type Answered, CoreShell, type ShellLinks } from "./core_shell.ts";
import { type CoreOptions, makeCore, stateAfter, storedState } from "./cores.ts";
import type { Elections, ElectionsMessage, Term } from "./elections.ts";
import type { LedgerMessage } from "./ledger_actor.ts";
import type { ActorContext, ActorTimer, Behaviour, Reply } from "./runtime/actor_system.ts";
import type { ReplicaStatus } from "./service.ts";
import { statusOf } from "./status.ts";
import type { Store } from "./storage/store.ts";

/** Peers are named by id here. */
export type ReplicaMessage =
  | { readonly type: "bytes"; readonly from: number; readonly bytes: Uint8Array }
  | { readonly type: "link"; readonly peer: number; readonly up: boolean; readonly reason?: string }
  | { readonly type: "submit"; readonly request: Request; readonly refuse: (error: Error) => void }
  | { readonly type: "read"; readonly serial: number }
  | { readonly type: "ledger"; readonly report: LedgerReport }
  | { readonly type: "change"; readonly bytes: Uint8Array; readonly reply: Reply<Cluster> }
  /** Ends one caller's wait for a change. */
  | { readonly type: "dismiss"; readonly reply: Reply<Cluster>; readonly error: Error }
  | { readonly type: "answered"; readonly shell: CoreShell; readonly message: Answered }
  | { readonly type: "timer"; readonly name: TimerName }
  | { readonly type: "start" | "tick" }
  | { readonly type: "disk-fault"; readonly message: string | null }
  | { readonly type: "status"; readonly reply: Reply<ReplicaStatus> };

/** Whom a replica links with. */
export interface Roll {
  readonly cluster: Cluster;
  readonly guests: readonly Member[];
  readonly retired: readonly Member[];
}

export interface ReplicaLinks extends CoreOptions, Pick<ShellLinks, "send" | "storage" | "emit"> {
  readonly cluster: Cluster;
  readonly publicKey: string;
  readonly elections: Elections;
  election(message: ElectionsMessage): void;
  ledger(message: LedgerMessage): void;
  onRoll(roll: Roll): void;
  onRetired(): void;
}

/** Runs the consensus core of the epoch in force, and puts another in its place at each change. */
export class ReplicaActor implements Behaviour<ReplicaMessage> {
  readonly succession: Succession;
  /** The election of the current core. */
  term!: Term;
  #shell!: CoreShell;
  #mark: string | undefined;
  /** Whether the core runs. It does not while transitions are missing, nor after a removal. */
  #isLive = false;
  readonly #timers = new Map<TimerName, ActorTimer>();
  readonly #tickTimer: ActorTimer;
  readonly #linkStates = new Map<number, Extract<ReplicaMessage, { type: "link" }>>();
  readonly #changeCallers = new ChangeCallers();
  #lastRead = 0;
  #ledger: LedgerReport = { version: 1 };
  #diskFault: string | null = null;
  /** Timers that fired while the disk was failing. */
  readonly #overdue = new Set<TimerName>();

  constructor(
    private readonly context: ActorContext<ReplicaMessage>,
    private readonly links: ReplicaLinks,
    store: Store,
  ) {
    const restoration = store.restoration();
    this.succession = new Succession({
      ...links,
      stored: Lineage.of(store.transitions()),
      restoration: restoration && decodeRestoration(restoration),
      head: () => this.core.context.chain.head,
      send: (to, notice) => links.send(to, encodeMessage(notice)),
      onAdvance: (joined, writes) => this.#advance(joined, writes),
    });
    this.#open(storedState(store));
    this.#tickTimer = context.timer({ type: "tick" });
    context.self.tell({ type: "start" });
  }

  get core(): Consensus {
    return this.#shell.core;
  }

  get roll(): Roll {
    const { cluster, retired } = this.succession;
    return { cluster, guests: this.core.changes.guests, retired };
  }

  receive(message: ReplicaMessage): void {
    switch (message.type) {
      case "bytes":
        // Until the disk works the replica is as good as crashed, so that nothing piles up behind it.
        return this.#diskFault === null ? this.#onBytes(message.from, message.bytes) : undefined;
      case "answered":
        return message.shell === this.#shell ? this.#shell.receive(message.message) : undefined;
      case "submit":
        return this.#submit(message.request, message.refuse);
      case "read":
        return this.#read(message.serial);
      case "ledger":
        this.#ledger = message.report;
        return this.#shell.receive(message);
      case "link":
        return this.#onLink(message);
      case "timer":
        if (this.#diskFault === null) return this.#shell.receive(message);
        return void this.#overdue.add(message.name);
      case "start":
        this.#start();
        return this.#tick();
      case "tick":
        return this.#tick();
      case "change":
        return this.#onChange(message.bytes, message.reply);
      case "dismiss":
        if (!this.#changeCallers.dismiss(message.reply, message.error)) return;
        return this.#shell.receive({ type: "withdraw" });
      case "disk-fault":
        this.#diskFault = message.message;
        for (const name of message.message === null ? this.#overdue : []) this.#setTimer(name, 0);
        return;
      case "status":
        return message.reply(
          statusOf(this.core, this.succession, {
            diskFault: this.#diskFault,
            ledger: this.#ledger,
            machine: this.links.machine,
          }),
        );
    }
  }

  #onBytes(from: number, received: Uint8Array): void {
    const { succession } = this;
    if (isNotice(received)) {
      if (succession.hears(from)) succession.onNotice(from, tryDecode(received) as Notice);
      return;
    }
    const { mark, bytes } = unstamp(received);
    if (mark !== this.#mark) return succession.greet(from);
    const seat = this.#shell.seatOf(from);
    if (seat < 0 || seat === this.core.context.self) {
      this.links.emit({ type: "rejected", peer: null, reason: "stranger" });
    } else if (this.#isLive) this.#shell.receive({ type: "bytes", from: seat, bytes });
  }

  #onLink(link: Extract<ReplicaMessage, { type: "link" }>): void {
    const { succession } = this;
    this.#linkStates.set(link.peer, link);
    if (link.up && (succession.committee.epoch > 0 || succession.problem)) {
      succession.greet(link.peer);
    }
    const peer = this.#shell.seatOf(link.peer);
    if (this.#isLive && peer >= 0) this.#shell.receive({ ...link, peer });
  }

  /** Why it cannot take part for now. */
  get #refusal(): SwleError | undefined {
    if (this.#diskFault !== null) {
      return new SwleError("unavailable", `this replica cannot write: ${this.#diskFault}`);
    }
    if (this.#isLive && this.core.context.self < this.core.context.committee.size) return undefined;
    return new SwleError("unavailable", `ask another replica: ${this.succession.problem}`);
  }

  #submit(request: Request, refuse: (error: SwleError) => void): void {
    const refusal = this.#refusal ?? this.#shell.submit(request);
    if (refusal) refuse(refusal);
  }

  #read(serial: number): void {
    this.#lastRead = serial;
    if (this.#refusal) this.links.ledger({ type: "readable", serial, isConfirmed: false });
    else this.#shell.receive({ type: "read", serial });
  }

  #onChange(bytes: Uint8Array, reply: Reply<Cluster>): void {
    const { lineage, cluster } = this.succession;
    if (!lineage) return reply(this.#refusal!);
    if (!this.#changeCallers.add(bytes, reply, lineage, cluster)) return;
    this.#submit(parseRequest(bytes), (error) => this.#changeCallers.dismiss(reply, error));
  }

  #tick(): void {
    this.#tickTimer.set(this.succession.committee.settings.timeoutMs / TICKS_PER_TIMEOUT);
    this.succession.onTick();
  }

  #open(durable: DurableState): void {
    const { links, succession, context: { self, clock } } = this;
    const { committee, seat, lineage, role } = succession;
    this.term = links.elections.open(committee, seat, lineage);
    const core = makeCore(links, succession, this.term.election.rules, durable);
    this.#shell = new CoreShell(core, {
      ...links,
      clock,
      timer: (name, delayMs) => this.#setTimer(name, delayMs),
      post: (shell, message) => self.tell({ type: "answered", shell, message }),
      onGuests: () => links.onRoll(this.roll),
      onChangeRefused: (error) => this.#changeCallers.refuseAll(error),
      onEnd: (transition) => succession.conclude(transition),
    });
    this.#shell.safety = durable.safety;
    this.#mark = markOf(committee);
    this.#isLive = lineage !== undefined && role !== "removed";
  }

  /** The first step may commit the last blocks of earlier epochs, but never ends this one. */
  #start(): void {
    if (this.#isLive) this.#shell.receive({ type: "start" });
  }

  #advance(joined: readonly Transition[], writes: readonly Write[]): void {
    const { links, succession, core } = this;
    const { cluster, role, lineage } = succession;
    const renewed = writes.find((write) => write.type === "safety")?.bytes;
    links.storage({ type: "write", writes });
    links.storage({ type: "sync" });
    for (const name of this.#timers.keys()) this.#setTimer(name, undefined);
    this.#open(stateAfter(core, renewed ?? this.#shell.safety, joined));
    this.core.views.timeouts = core.views.timeouts;
    links.election({ type: "term", term: this.term });
    links.onRoll(this.roll);
    this.#changeCallers.settle(lineage, cluster);
    if (lineage) {
      links.ledger({ type: "epoch", refusal: role === "removed" ? this.#refusal : undefined });
      const isRestore = joined.some(({ change }) => change.nonces);
      links.emit({ type: "epoch", cluster, role, isRestore });
    }
    // The votes that it lost may all belong to the epoch that has ended.
    if (core.isRecovering && !this.core.context.safety.isFenced) {
      links.emit({ type: "recovery", active: false });
    }
    this.#shell.receive({ type: "ledger", report: this.#ledger });
    this.#start();
    for (const link of this.#linkStates.values()) this.#onLink(link);
    for (const { id: seat, state } of this.#isLive ? core.context.presence.peers : []) {
      const peer = this.#shell.seatOf(core.context.committee.ids[seat]!);
      if (state === "up") this.#shell.receive({ type: "present", peer });
    }
    for (const request of core.context.pool.own) {
      this.#submit(request, (error) => {
        for (const { id, digest: variant } of partsOf(request)) {
          links.ledger({ type: "refuse", id, variant, error });
        }
      });
    }
    if (this.#lastRead > 0) this.#read(this.#lastRead);
  }

  #setTimer(name: TimerName, delayMs: number | undefined): void {
    let timer = this.#timers.get(name);
    if (!timer) this.#timers.set(name, timer = this.context.timer({ type: "timer", name }));
    this.#overdue.delete(name);
    if (delayMs === undefined) timer.clear();
    else timer.set(delayMs);
  }
}
