import type { Ballot } from "../core/election/election.ts";
import { SwleError } from "../core/errors.ts";
import type { ReplicaEvent } from "../core/events.ts";
import type { Consensus, Input } from "../core/hotstuff/consensus.ts";
import type { Effect, ElectionCall, LedgerCall, TimerName } from "../core/hotstuff/effects.ts";
import { encodeMessage } from "../core/wire/messages.ts";
import type { Request } from "../core/wire/request.ts";
import type { Write } from "../core/writes.ts";
import type { ElectionMessage } from "./election_actor.ts";
import type { ActorContext, ActorTimer, Behaviour, Reply } from "./runtime/actor_system.ts";
import type { ReplicaStatus } from "./service.ts";
import { statusOf } from "./status.ts";
import type { StorageMessage } from "./storage/storage_actor.ts";

export type ReplicaMessage =
  | Input
  | { readonly type: "submit"; readonly request: Request; readonly refuse: (error: Error) => void }
  /** All writes up to the sync with this number are on disk. */
  | { readonly type: "synced"; readonly sync: number }
  | { readonly type: "disk-fault"; readonly message: string | null }
  | { readonly type: "status"; readonly reply: Reply<ReplicaStatus> };

export interface ReplicaLinks {
  send(to: number, bytes: Uint8Array): void;
  election(message: ElectionMessage): void;
  storage(message: StorageMessage): void;
  ledger(call: LedgerCall): void;
  emit(event: ReplicaEvent): void;
}

type Send = Extract<Effect, { type: "send" }>;

/** The shell around the consensus core. It holds each vote back until the disk has it. */
export class ReplicaActor implements Behaviour<ReplicaMessage> {
  readonly #timers = new Map<TimerName, ActorTimer>();
  /** Messages that wait for the disk, each with the number of the sync that it needs. */
  readonly #held: { readonly sync: number; readonly send: Send }[] = [];
  #syncsAsked = 0;
  #syncsDone = 0;
  #diskFault: string | null = null;
  /** Timers that fired while the disk was failing. */
  readonly #overdue = new Set<TimerName>();

  constructor(
    private readonly context: ActorContext<ReplicaMessage>,
    private readonly links: ReplicaLinks,
    private readonly core: Consensus,
  ) {
    context.self.tell({ type: "start" });
  }

  receive(message: ReplicaMessage): void {
    switch (message.type) {
      case "bytes":
        // Until the disk works the replica is as good as crashed, so that nothing piles up behind it.
        if (this.#diskFault !== null) return;
        break;
      case "submit":
        return this.#onSubmit(message.request, message.refuse);
      case "synced":
        this.#syncsDone = message.sync;
        while (this.#held[0] && this.#held[0].sync <= message.sync) {
          this.#send(this.#held.shift()!.send);
        }
        return;
      case "disk-fault":
        this.#diskFault = message.message;
        if (message.message !== null) return;
        for (const name of this.#overdue) this.#timer(name).set(0);
        return this.#overdue.clear();
      case "status":
        return message.reply(statusOf(this.core, this.#diskFault));
      case "timer":
        if (this.#diskFault !== null) return void this.#overdue.add(message.name);
    }
    this.#carryOut(this.core.handle(message, this.context.clock.now()));
  }

  #onSubmit(request: Request, refuse: (error: Error) => void): void {
    if (this.#diskFault !== null) {
      return refuse(new SwleError("unavailable", `this replica cannot write: ${this.#diskFault}`));
    }
    const { refusal, effects } = this.core.submit(request, this.context.clock.now());
    if (refusal) refuse(refusal);
    this.#carryOut(effects);
  }

  #carryOut(effects: readonly Effect[]): void {
    // Writes that follow each other share a message, since there may be more than a mailbox holds.
    let writes: Write[] | undefined;
    for (const effect of effects) {
      if (effect.type !== "write") writes = undefined;
      switch (effect.type) {
        case "write":
          if (writes) writes.push(effect.write);
          else this.links.storage({ type: "write", writes: writes = [effect.write] });
          break;
        case "serve": {
          const { peer, query } = effect;
          const reply = (bytes?: Uint8Array) =>
            this.context.self.tell({ type: "answer", peer, query, bytes });
          this.links.storage({ ...effect, reply });
          break;
        }
        case "transmit":
          this.links.send(effect.to, effect.bytes);
          break;
        case "sync": {
          const synced = { type: "synced", sync: ++this.#syncsAsked } as const;
          this.links.storage({ type: "sync", done: () => this.context.self.tell(synced) });
          break;
        }
        case "send":
          if (!effect.durable || this.#syncsDone === this.#syncsAsked) this.#send(effect);
          else this.#held.push({ sync: this.#syncsAsked, send: effect });
          break;
        case "timer":
          this.#overdue.delete(effect.name);
          if (effect.delayMs === undefined) this.#timer(effect.name).clear();
          else this.#timer(effect.name).set(effect.delayMs);
          break;
        case "election":
          this.links.election(this.#withReply(effect.call));
          break;
        case "ledger":
          this.links.ledger(effect.call);
          break;
        case "event":
          this.links.emit(effect.event);
          break;
      }
    }
  }

  #withReply(call: ElectionCall): ElectionMessage {
    const { self } = this.context;
    if (call.type === "ballot") {
      const { view, carrier } = call;
      const reply = (ballot: Ballot) => self.tell({ type: "ballot", view, carrier, ballot });
      return { ...call, reply };
    }
    if (call.type !== "enter") return call;
    const { view } = call;
    return {
      type: "enter",
      view,
      reply: (answer) => self.tell({ type: "leader", view, ...answer }),
    };
  }

  #send({ to, message }: Send): void {
    const { self, committee } = this.core.context;
    if (to === self) return void this.context.self.tell({ type: "message", from: self, message });
    const bytes = encodeMessage(message);
    if (to !== "peers") return this.links.send(to, bytes);
    for (let i = 1; i < committee.size; i++) this.links.send((self + i) % committee.size, bytes);
  }

  #timer(name: TimerName): ActorTimer {
    let timer = this.#timers.get(name);
    if (!timer) this.#timers.set(name, timer = this.context.timer({ type: "timer", name }));
    return timer;
  }
}
