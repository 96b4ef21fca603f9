// Requests, blocks and snapshots share each link with the votes. The courier carries them in parts,
// at the pace that the peer acknowledges, and so also knows what the links can carry.

import { type Committee, peersOf } from "../../committee.ts";
import { MAX_BLOCK_BYTES } from "../../limits.ts";
import type { Message, MessageOf, Part, Query } from "../../wire/messages.ts";
import type { Effects } from "../effects.ts";
import { TICKS_PER_TIMEOUT } from "../presence.ts";
import { ASSUMED_BYTES, FETCH_SHARE } from "./gauge.ts";
import { Inbox } from "./inbox.ts";
import { keyOf, type Lane, laneOf } from "./lanes.ts";
import { Outbox, type Parcel } from "./outbox.ts";

/**
 * A peer that has acknowledged nothing is greeted again after this many ticks. One that has
 * stopped doing so for as long may have come back as another release, with no break in its link.
 */
const GREETING_TICKS = 24;

interface Link {
  readonly inbox: Inbox;
  outbox: Outbox;
  /** Whether it acknowledged parts until it fell silent. It is then greeted at every tick. */
  hasLapsed?: boolean;
}

export class Courier {
  /** By seat, with the guests. */
  readonly #links = new Map<number, Link>();
  readonly #members: readonly Link[];
  #ticks = 0;
  #paces: { measured: number; hoped: number } | undefined;

  /** `serial` differs at each start. */
  constructor(
    private readonly committee: Committee,
    self: number,
    private readonly effects: Effects,
    private serial: number,
  ) {
    this.#members = peersOf(committee, self).map((peer) => this.#open(peer));
  }

  /** What the links to a quorum have shown that they carry. No f peers can move it far. */
  get bytesPerMs(): number {
    return this.#measure().measured;
  }

  /** The size of a block that every voter could fetch from this replica within the view. */
  get allowanceBytes(): number {
    return this.allowanceAfter(0);
  }

  /** What waits to leave, and what has partly arrived. */
  get heldBytes(): number {
    return this.#links.values().reduce(
      (sum, it) => sum + it.inbox.heldBytes + it.outbox.heldBytes,
      0,
    );
  }

  /** The allowance in a view of which `spentMs` have gone on fetching the blocks before. */
  allowanceAfter(spentMs: number): number {
    const leftMs = FETCH_SHARE * this.committee.settings.timeoutMs - spentMs;
    const bytes = this.#measure().hoped * leftMs;
    return Math.min(MAX_BLOCK_BYTES, Math.max(ASSUMED_BYTES, bytes));
  }

  /** How long a link is given to carry `bytes`: twice what it should need. */
  transferMs(bytes: number): number {
    return 2 * bytes / this.bytesPerMs;
  }

  inbox(peer: number): Inbox {
    return this.#links.get(peer)!.inbox;
  }

  roundTripMs(peer: number): number {
    return this.#links.get(peer)!.outbox.gauge.roundTripMs;
  }

  /** Whether the peer knows the messages that release 0.1 lacks. */
  isPaced(peer: number): boolean {
    return this.#links.get(peer)!.outbox.isPaced;
  }

  /** Whether the parcel has yet to leave for so many peers that no quorum has it. */
  isWaiting(key: string): boolean {
    let count = 0;
    for (const { outbox } of this.#members) if (outbox.isWaiting(key)) count++;
    return count > this.committee.size - this.committee.quorum;
  }

  send(to: number | "peers", lane: Lane, parcel: Parcel): void {
    if (to !== "peers") return this.#links.get(to)!.outbox.add(lane, parcel);
    for (const { outbox } of this.#members) outbox.add(lane, parcel);
  }

  /** Queues the answer to a question. `held` gives it, if it is at hand; otherwise the store does. */
  serve(peer: number, query: Query, held: () => Message | undefined = () => undefined): void {
    if (!this.isPaced(peer)) this.calibrate();
    this.send(peer, laneOf(query), { key: keyOf(query), question: { query, held } });
  }

  onAnswer(peer: number, query: Query, bytes: Uint8Array | undefined): void {
    this.#links.get(peer)?.outbox.onAnswer(laneOf(query), keyOf(query), bytes);
  }

  /** Returns the message that the part completes. The sender of an unwanted one is told to stop. */
  onPart(from: number, part: Part, isWanted: boolean): Uint8Array | undefined {
    const { inbox } = this.#paced(from);
    if (!isWanted) inbox.decline(part.lane);
    const { receivedBytes, message } = isWanted
      ? inbox.take(part)
      : { receivedBytes: part.totalBytes, message: undefined };
    this.effects.send(from, { type: "ack", mark: part.mark, receivedBytes });
    return message;
  }

  onAck(from: number, { mark, receivedBytes }: MessageOf<"ack">): void {
    this.#paced(from).outbox.onAck(mark, receivedBytes);
    this.#paces = undefined;
  }

  /** What waited for a link that broke is dropped, and the peer may come back as another release. */
  onLink(peer: number, up: boolean): void {
    const link = this.#links.get(peer);
    if (!link) return;
    if (up) link.outbox.remind();
    else this.#restart(peer, link, false);
  }

  onTick(): void {
    const greets = this.#ticks++ % GREETING_TICKS === 0;
    const tickMs = this.committee.settings.timeoutMs / TICKS_PER_TIMEOUT;
    for (const [peer, link] of this.#links) {
      const { outbox } = link;
      if (!outbox.isPaced) {
        // A faulty peer could pose as the older release, to have our other links crowded out.
        outbox.grant(this.#measure().hoped * tickMs / 2);
        if (greets || link.hasLapsed) outbox.remind();
      } else if (this.#ticks === 1) outbox.remind();
      else if (outbox.onTick() > GREETING_TICKS) this.#restart(peer, link, true);
    }
  }

  /** For when more is at stake than the links have had to carry so far. */
  calibrate(): void {
    for (const { outbox } of this.#links.values()) outbox.calibrate();
  }

  /** Starts afresh with so many guests, in the seats from n on. */
  seatGuests(count: number): void {
    const { size } = this.committee;
    for (const seat of this.#links.keys()) if (seat >= size) this.#links.delete(seat);
    for (let seat = size; seat < size + count; seat++) this.#open(seat);
  }

  #open(peer: number): Link {
    const link = { inbox: new Inbox(), outbox: this.#outbox(peer) };
    this.#links.set(peer, link);
    return link;
  }

  #restart(peer: number, link: Link, hasLapsed: boolean): void {
    const { creditBytes } = link.outbox;
    link.outbox = Object.assign(this.#outbox(peer), { creditBytes });
    link.hasLapsed = hasLapsed;
    this.#paces = undefined;
  }

  #paced(peer: number): Link {
    const link = this.#links.get(peer)!;
    if (!link.outbox.isPaced) this.#paces = undefined;
    link.outbox.isPaced = true;
    return link;
  }

  #outbox(peer: number): Outbox {
    this.serial = (this.serial + 2 ** 26 + 1) % 2 ** 34;
    const { settings, format } = this.committee;
    const outbox = new Outbox(peer, this.effects, settings.timeoutMs, this.serial);
    // Release 0.1 cannot run format 2, so no peer there is taken for it while it has yet to speak.
    outbox.isPaced = format > 1;
    return outbox;
  }

  /** Peers of release 0.1 cannot be measured, and expect any request to be proposed. */
  #measure(): { measured: number; hoped: number } {
    if (this.#paces) return this.#paces;
    const outboxes = this.#members.map(({ outbox }) => outbox);
    const ofQuorum = (pace: (outbox: Outbox) => number): number =>
      outboxes.map(pace).sort((a, b) => b - a)[this.committee.quorum - 2]!;
    return this.#paces = {
      measured: ofQuorum(({ gauge }) => gauge.bytesPerMs),
      hoped: ofQuorum(({ gauge, isPaced }) => isPaced ? gauge.bytesPerMs : MAX_BLOCK_BYTES),
    };
  }
}
