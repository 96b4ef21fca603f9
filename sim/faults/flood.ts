import type { ReplicaEvent } from "../../core/events.ts";
import { KIB, MIB } from "../../core/limits.ts";
import { makeHeader, payloadHash } from "../../core/wire/block.ts";
import type { Message, Proposal } from "../../core/wire/messages.ts";
import { forEachOperation, parseRequest, type Request } from "../../core/wire/request.ts";
import { encodeRequest } from "../../core/wire/request_format.ts";
import type { Conduct } from "../conduct.ts";
import type { Accomplice } from "./accomplice.ts";
import { RogueRound } from "./rogue_round.ts";

/** As many batches as one peer may have waiting in a pool of four replicas. */
const DEFAULT_DEPTH = 128;
/** The least time between two gifts of large requests, and between two large blocks. */
const GIFT_TIMEOUTS = 6;
const LARGE_BLOCK_TIMEOUTS = 60;
/** It floods while others have sent a request within this many views. */
const BUSY_VIEWS = 8;
/** The reports and the questions with which it answers one question about its height. */
const HEIGHT_REPORTS = 8;

/**
 * Fills each pool with other junk, gives large requests to one replica only, and offers ones that it
 * does not have. Now and then it leads a large block past a bare quorum, and then stops voting.
 */
export class Flooder implements Conduct {
  #heardInView = -Infinity;
  #giftAtMs = 0;
  #largeBlockAtMs = 0;
  #round: RogueRound | undefined;
  #ledView = 0;
  #abstainsThroughView = 0;

  constructor(private readonly self: Accomplice) {}

  ignores(from: number, message: Message): boolean {
    const { self } = this;
    if (!self.isActive()) return false;
    if (message.type === "vote" && message.vote.view === this.#ledView) {
      this.#round?.onVote(message.vote);
      return true;
    }
    if (message.type === "get-height" && !self.world.faulty.includes(from)) {
      for (let round = message.round; round < message.round + HEIGHT_REPORTS; round++) {
        self.send([from], { type: "height", round, height: round % 2 ? 0 : 2 ** 40 + round });
        self.send([from], { type: "get-height", round });
      }
      return true;
    }
    if (message.type === "offer") {
      // It claims to hold them, and tries to be the one that others ask.
      self.send([from], { type: "holding", digests: message.offers.map(({ digest }) => digest) });
      if (!self.world.faulty.includes(from)) self.send(self.peers, message);
      return true;
    }
    if (message.type === "request" && !message.urgent && !self.world.faulty.includes(from)) {
      this.#onRequest(parseRequest(message.bytes));
    }
    return false;
  }

  withholds(_: number, message: Message): boolean {
    const { self } = this;
    if (message.type === "vote") return message.vote.view <= this.#abstainsThroughView;
    if (message.type === "block") return message.header.view === this.#ledView;
    if (message.type !== "proposal" || !self.isActive(message.header.view)) return false;
    if (self.world.nowMs >= this.#largeBlockAtMs && self.random.chance(0.1)) this.#lead(message);
    return message.header.view === this.#ledView;
  }

  onEvent(event: ReplicaEvent): void {
    const { world, replica } = this.self;
    if (event.type !== "commit" || replica.view > this.#heardInView + BUSY_VIEWS) return;
    this.#fill(event.leader, world.committee.settings.blockBatches);
  }

  #onRequest(request: Request): void {
    const { self } = this;
    const { world, random, replica } = self;
    if (this.#heardInView < 0 || replica.view > this.#heardInView + 4 * BUSY_VIEWS) {
      for (const peer of self.peers) this.#fill(peer, world.options.floodDepth ?? DEFAULT_DEPTH);
    }
    this.#heardInView = replica.view;
    if (request.keyed) self.give(self.peers, anchoredAtZero(request));
    if (world.nowMs < this.#giftAtMs) return;
    this.#giftAtMs = world.nowMs + GIFT_TIMEOUTS * world.committee.settings.timeoutMs;
    const victim = random.pick(self.victims);
    const [count, sizeBytes] = random.pick([[2, 2 * MIB], [1, MIB], [12, 60 * KIB]] as const);
    for (let i = 0; i < count; i++) self.give([victim], self.junk(sizeBytes));
  }

  #fill(peer: number, count: number): void {
    const { self } = this;
    if (self.world.faulty.includes(peer)) return;
    const { batch } = self.committee.settings;
    for (let i = 0; i < count; i++) self.give([peer], self.junk(0, batch));
  }

  #lead(honest: Proposal): void {
    const { self } = this;
    const { world, random } = self;
    const { quorum, size, settings } = self.committee;
    this.#largeBlockAtMs = world.nowMs + LARGE_BLOCK_TIMEOUTS * settings.timeoutMs;
    this.#ledView = honest.header.view;
    this.#abstainsThroughView = this.#ledView + size;
    const audience = random.sample(self.victims, quorum - self.faultySeats.length);
    const request = self.junk(random.pick([MIB / 2, 2 * MIB]));
    const header = makeHeader({ ...honest.header, payload: payloadHash([request.digest]) });
    self.give(audience, request);
    this.#round = new RogueRound(
      self,
      honest,
      { header, requests: [request] },
      honest.high,
      audience,
      (certificate) => self.send(self.peers, { type: "certificate", certificate }),
    );
  }
}

/** The same keyed request, as old as can be. */
function anchoredAtZero(request: Request): Request {
  const operations: Uint8Array[] = [];
  forEachOperation(request, (operation) => void operations.push(operation));
  return parseRequest(encodeRequest({ anchor: 0, nonce: request.nonce, keyed: true, operations }));
}
