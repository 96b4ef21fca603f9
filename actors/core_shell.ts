import type { Ballot } from "../core/election/election.ts";
import { peersOf } from "../core/committee.ts";
import type { SwleError } from "../core/errors.ts";
import type { ReplicaEvent } from "../core/events.ts";
import type { Consensus } from "../core/hotstuff/consensus.ts";
import type { Input } from "../core/hotstuff/inputs.ts";
import type { Effect, ElectionCall, LedgerCall, TimerName } from "../core/hotstuff/effects.ts";
import { stamp } from "../core/wire/envelope.ts";
import { encodeMessage } from "../core/wire/messages.ts";
import type { Request } from "../core/wire/request.ts";
import type { Write } from "../core/writes.ts";
import type { ElectionMessage } from "./election_actor.ts";
import { eventById } from "./member_ids.ts";
import type { Clock } from "./runtime/clock.ts";
import type { StorageMessage } from "./storage/storage_actor.ts";

/** What comes back to a shell through its actor's mailbox. */
export type Answered =
  | Input
  /** All writes up to the sync with this number are on disk. */
  | { readonly type: "synced"; readonly sync: number };

/** Peers are named by id here. */
export interface ShellLinks {
  readonly clock: Clock;
  send(to: number, bytes: Uint8Array): void;
  election(message: ElectionMessage): void;
  storage(message: StorageMessage): void;
  ledger(call: LedgerCall): void;
  emit(event: ReplicaEvent): void;
  timer(name: TimerName, delayMs: number | undefined): void;
  /** Has `receive` called later, unless the epoch ends first. */
  post(shell: CoreShell, message: Answered): void;
  onGuests(): void;
  onChangeRefused(error: SwleError): void;
  onEnd(transition: Uint8Array): void;
}

type Send = Extract<Effect, { type: "send" }>;

/** Carries out the effects of one epoch's core. It holds each vote back until the disk has it. */
export class CoreShell {
  /** The last safety record that it has written. */
  safety: Uint8Array | undefined;
  /** By seat, with the guests. */
  #ids: readonly number[];
  readonly #peers: readonly number[];
  /** Messages that wait for the disk, each with the number of the sync that it needs. */
  readonly #held: { readonly sync: number; readonly send: Send }[] = [];
  #syncsAsked = 0;
  #syncsDone = 0;

  constructor(readonly core: Consensus, private readonly links: ShellLinks) {
    const { committee, self } = core.context;
    this.#ids = committee.ids;
    this.#peers = peersOf(committee, self);
  }

  /** -1 for one that is neither a member nor a guest. */
  seatOf(id: number): number {
    return this.#ids[id] === id ? id : this.#ids.indexOf(id);
  }

  receive(message: Answered): void {
    if (message.type !== "synced") {
      return this.#carryOut(this.core.handle(message, this.links.clock.now()));
    }
    this.#syncsDone = message.sync;
    while (this.#held[0] && this.#held[0].sync <= message.sync) {
      this.#send(this.#held.shift()!.send);
    }
  }

  submit(request: Request): SwleError | undefined {
    const { refusal, effects } = this.core.submit(request, this.links.clock.now());
    this.#carryOut(effects);
    return refusal;
  }

  #carryOut(effects: readonly Effect[]): void {
    const { links } = this;
    // Writes that follow each other share a message, since there may be more than a mailbox holds.
    let writes: Write[] | undefined;
    for (const effect of effects) {
      if (effect.type !== "write") writes = undefined;
      switch (effect.type) {
        case "write":
          if (effect.write.type === "safety") this.safety = effect.write.bytes;
          if (writes) writes.push(effect.write);
          else links.storage({ type: "write", writes: writes = [effect.write] });
          break;
        case "serve":
          this.#serve(effect);
          break;
        case "transmit":
          this.#transmit([effect.to], effect.bytes);
          break;
        case "sync": {
          const synced = { type: "synced", sync: ++this.#syncsAsked } as const;
          links.storage({ type: "sync", done: () => links.post(this, synced) });
          break;
        }
        case "send":
          if (!effect.durable || this.#syncsDone === this.#syncsAsked) this.#send(effect);
          else this.#held.push({ sync: this.#syncsAsked, send: effect });
          break;
        case "timer":
          links.timer(effect.name, effect.delayMs);
          break;
        case "election":
          links.election(this.#withReply(effect.call));
          break;
        case "ledger":
          links.ledger(effect.call);
          break;
        case "event":
          links.emit(eventById(effect.event, this.#ids));
          break;
        case "guests":
          this.#ids = [
            ...this.core.context.committee.ids,
            ...this.core.changes.guests.map(({ id }) => id),
          ];
          links.onGuests();
          break;
        case "change-refused":
          links.onChangeRefused(effect.error);
          break;
        case "end":
          return links.onEnd(effect.transition);
      }
    }
  }

  #serve({ peer, query, held }: Extract<Effect, { type: "serve" }>): void {
    const startHeight = this.core.context.chain.start.height;
    const reply = (bytes?: Uint8Array) =>
      this.links.post(this, { type: "answer", peer, query, bytes });
    this.links.storage({ type: "serve", peer, query, held, startHeight, reply });
  }

  #withReply(call: ElectionCall): ElectionMessage {
    const { post } = this.links;
    if (call.type === "ballot") {
      const { view, carrier } = call;
      const reply = (ballot: Ballot) => post(this, { type: "ballot", view, carrier, ballot });
      return { ...call, reply };
    }
    if (call.type !== "enter") return call;
    const { view } = call;
    return {
      type: "enter",
      view,
      reply: (answer) => post(this, { type: "leader", view, ...answer }),
    };
  }

  #send({ to, message }: Send): void {
    const { self } = this.core.context;
    if (to === self) this.links.post(this, { type: "message", from: self, message });
    else this.#transmit(to === "peers" ? this.#peers : [to], encodeMessage(message));
  }

  #transmit(seats: readonly number[], message: Uint8Array): void {
    const bytes = stamp(this.core.context.committee, message);
    for (const seat of seats) if (seat < this.#ids.length) this.links.send(this.#ids[seat]!, bytes);
  }
}
