import { answerQuery } from "../../actors/archive.ts";
import { MIN_PART_BYTES } from "../../core/hotstuff/bulk/inbox.ts";
import { laneOf } from "../../core/hotstuff/bulk/lanes.ts";
import { MAX_BLOCK_BYTES } from "../../core/limits.ts";
import { encodeMessage, type Message, type Query } from "../../core/wire/messages.ts";
import type { Conduct } from "../conduct.ts";
import type { Accomplice } from "./accomplice.ts";
import { lieAbout } from "./lies.ts";

const WAYS = [
  "one-block",
  "late",
  "trickle",
  "junk",
  "pruned",
  "false",
  "mute",
] as const;
/** Shares of the view timeout: just inside each wait of the replica that asks, and well past them. */
const DELAY_SHARES = [0.05, 0.2, 0.2, 0.45, 0.9];
/** The share of its proposals that one replica is not shown, so that it has something to ask. */
const SNUB_SHARE = 0.3;
const MAX_PARTS = 64;

/** Answers replicas that are catching up slowly, partly or falsely. */
export class Dripper implements Conduct {
  /** Its way of answering, unless it draws one each time. */
  readonly #way: typeof WAYS[number] | undefined;
  readonly #delayMs: number;
  /** The latest message that it has begun to send in parts, by peer. */
  readonly #transfers = new Map<number, number>();
  #snub = { view: 0, victim: -1 };

  constructor(private readonly self: Accomplice) {
    const { random, world } = self;
    this.#way = random.pick([undefined, "one-block", random.pick(WAYS)]);
    this.#delayMs = random.pick(DELAY_SHARES) * world.committee.settings.timeoutMs;
  }

  ignores(from: number, message: Message): boolean {
    const { replica, world } = this.self;
    const isBehind = message.type === "part" && world.replicas[from]!.height < replica.height - 2;
    const proof = isBehind ? replica.disk.store.header(replica.height - 1)?.proof : undefined;
    // Whoever first tells a returning replica what it has missed is the first to be asked.
    if (proof) {
      this.self.send([from], { type: "certificate", certificate: proof });
    }
    if (!isAboutBlocks(message) || !this.self.isActive()) return false;
    // It tries to take the leases that the asker may need.
    if (message.type === "get-chain" && world.committee.format > 1) {
      this.self.send(this.self.peers, { type: "get-manifests" });
    }
    this.#answer(from, message);
    return true;
  }

  withholds(to: number, message: Message): boolean {
    const { self } = this;
    const { random, world } = self;
    if (message.type !== "proposal" || !self.isActive(message.header.view)) return false;
    if (this.#snub.view !== message.header.view) {
      const victim = random.chance(SNUB_SHARE) ? random.pick(self.peers) : -1;
      this.#snub = { view: message.header.view, victim };
    }
    if (to !== this.#snub.victim) return false;
    world.scheduler.after(random.between(5, 100), () => self.send([to], { type: "pruned" }));
    return true;
  }

  #answer(to: number, query: Query): void {
    const { self } = this;
    const truth = answerQuery(self.replica.disk.store, query);
    const later = (message: Message) =>
      self.world.scheduler.after(this.#delayMs, () => self.send([to], message));
    switch (this.#way ?? self.random.pick(WAYS)) {
      case "one-block": {
        if (truth?.type !== "chain") return truth && later(truth);
        const end = truth.entries.findIndex(({ proof }) => proof) + 1;
        return later({ ...truth, entries: truth.entries.slice(0, end) });
      }
      case "late":
        return truth && later(truth);
      case "trickle":
        return truth && this.#trickle(to, query, encodeMessage(truth).slice(), this.#delayMs / 4);
      case "junk":
        return this.#trickle(to, query, JUNK, this.#delayMs / 16);
      case "pruned":
        return self.send([to], { type: "pruned" });
      case "false":
        return truth && self.send([to], lieAbout(self, truth) ?? truth);
    }
  }

  #trickle(to: number, query: Query, whole: Uint8Array, pauseMs: number): void {
    const { self } = this;
    const transfer = (this.#transfers.get(to) ?? 0) + 1;
    this.#transfers.set(to, transfer);
    const step = Math.max(MIN_PART_BYTES, Math.ceil(whole.length / MAX_PARTS));
    const part = { type: "part", mark: 0, lane: laneOf(query), transfer } as const;
    const send = (offset: number): void => {
      if (offset >= whole.length || this.#transfers.get(to) !== transfer) return;
      const bytes = whole.subarray(offset, offset + step);
      self.send([to], { ...part, totalBytes: whole.length, offset, bytes });
      self.world.scheduler.after(pauseMs, () => send(offset + step));
    };
    send(0);
  }
}

function isAboutBlocks(message: Message): message is Query {
  return ["get-block", "get-rest", "get-chain", "get-chunk"].includes(message.type);
}

const JUNK = new Uint8Array(MAX_BLOCK_BYTES / 2);
