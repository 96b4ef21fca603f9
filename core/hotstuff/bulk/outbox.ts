import { EMPTY } from "../../wire/bytes.ts";
import type { Message, Part, Query } from "../../wire/messages.ts";
import type { Effects } from "../effects.ts";
import { Flight } from "./flight.ts";
import { Gauge } from "./gauge.ts";
import { MIN_PART_BYTES } from "./inbox.ts";
import { Lane, LANES } from "./lanes.ts";
import { Transfer } from "./transfer.ts";

/** The questions of one peer that may wait in one lane. Later ones are dropped. */
export const MAX_QUESTIONS = 128;
const CALIBRATION_REST_TIMEOUTS = 8;

/** A part of no message. It only asks for an acknowledgement. */
const BARE: Omit<Part, "mark"> = {
  type: "part",
  lane: 0,
  transfer: 0,
  totalBytes: 0,
  offset: 0,
  bytes: EMPTY,
};

export interface Parcel {
  /** Nothing is queued while a parcel with the same key waits or is on its way. */
  readonly key: string;
  /** The encoded message. An answer is made only when its turn comes, from `question`. */
  readonly bytes?: Uint8Array;
  readonly question?: { readonly query: Query; held(): Message | undefined };
  isWanted?(): boolean;
}

interface Queue {
  readonly lane: Lane;
  parcels: Parcel[];
  /** The parcel whose answer is being made. */
  loading?: Parcel;
  transfer?: Transfer;
}

/** Sends one peer its bulk no faster than the link carries it, so that votes never wait long. */
export class Outbox {
  readonly gauge: Gauge;
  /** A peer of release 0.1 acknowledges nothing. It is sent whole messages, at once. */
  isPaced = false;
  /** What such a peer may yet be sent in answers. It may be in debt, and its link's next outbox too. */
  creditBytes = 1;
  readonly #flight: Flight;
  readonly #queues: Queue[] = LANES.map((lane) => ({ lane, parcels: [] }));
  readonly #keys = new Map<string, "waiting" | "sent">();
  #unmarkedKeys: string[] = [];
  #turn = 0;
  #lastTransfer: number;
  #calibratesAtMs = 0;
  /** The padding that is on its way. */
  #trialBytes = 0;

  /** `serial` differs at each start, so that nothing from an earlier one is mistaken. */
  constructor(
    private readonly peer: number,
    private readonly effects: Effects,
    private readonly timeoutMs: number,
    serial: number,
  ) {
    this.gauge = new Gauge(timeoutMs);
    this.#flight = new Flight(this.gauge, serial);
    this.#lastTransfer = serial;
  }

  get heldBytes(): number {
    return this.#queues.flatMap(({ parcels, transfer }) => [...parcels, transfer])
      .reduce((sum, it) => sum + (it?.bytes?.length ?? 0), 0);
  }

  /** Whether a message sent now would overtake the parcel. */
  isWaiting(key: string): boolean {
    return this.#keys.get(key) === "waiting";
  }

  add(lane: Lane, parcel: Parcel): void {
    const { parcels } = this.#queues[lane]!;
    while (parcels[0] && this.#dropsUnwanted(parcels[0])) parcels.shift();
    if (this.#keys.has(parcel.key) || (parcel.question && parcels.length >= MAX_QUESTIONS)) return;
    this.#keys.set(parcel.key, "waiting");
    parcels.push(parcel);
    this.#pump();
  }

  /** Takes the answer to the question with this key, if it has one. */
  onAnswer(lane: Lane, key: string, bytes: Uint8Array | undefined): void {
    const queue = this.#queues[lane]!;
    if (queue.loading?.key !== key) return;
    if (bytes) queue.parcels.unshift({ ...queue.loading, bytes });
    else this.#keys.delete(key);
    queue.loading = undefined;
    this.#pump();
  }

  onAck(mark: number, receivedBytes: number | undefined): void {
    this.#flight.onAck(mark, receivedBytes, this.effects.nowMs);
    if (this.gauge.isInDoubt && this.#flight.openMark === undefined) this.#measureRoundTrip();
    this.#pump();
  }

  /** Asks for an acknowledgement of all so far. A peer that gives one shows that it can. */
  remind(): void {
    const mark = this.#flight.openMark;
    if (mark === undefined) this.#mark(BARE, 0);
    else this.effects.send(this.peer, { ...BARE, mark });
  }

  /** Returns for how many ticks the peer has owed an acknowledgement. */
  onTick(): number {
    const quietTicks = this.#flight.onTick();
    if (quietTicks > 1) this.remind();
    else if (this.#flight.unmarkedBytes > 0) this.#mark(BARE, 0);
    for (const queue of this.#queues) {
      queue.parcels = queue.parcels.filter((parcel) => !this.#dropsUnwanted(parcel));
    }
    return quietTicks;
  }

  /** Lets a peer that is not paced have this much more in answers, but save up none. */
  grant(bytes: number): void {
    this.creditBytes = Math.min(bytes, this.creditBytes + bytes);
    this.#pump();
  }

  /** Sends padding until the link proves fast enough or no faster, unless that was done of late. */
  calibrate(): void {
    const { nowMs } = this.effects;
    if (!this.isPaced || nowMs < this.#calibratesAtMs || !this.#flight.hasRoom) return;
    const { trialBytes, bytesPerMs } = this.gauge;
    if (trialBytes === 0 || this.#isReady(this.#queues[Lane.block]!)) return;
    this.#trialBytes += trialBytes;
    this.#calibratesAtMs = nowMs + CALIBRATION_REST_TIMEOUTS * this.timeoutMs;
    this.#flight.add(trialBytes);
    this.#mark({ ...BARE, bytes: new Uint8Array(trialBytes) }, trialBytes, () => {
      this.#trialBytes -= trialBytes;
      if (this.gauge.bytesPerMs < 1.25 * bytesPerMs) return;
      this.#calibratesAtMs = 0;
      this.calibrate();
    });
  }

  #measureRoundTrip(): void {
    const { nowMs } = this.effects;
    const { isEmpty } = this.#flight;
    this.#mark(BARE, 0, () => isEmpty && this.gauge.onRoundTrip(this.effects.nowMs - nowMs));
  }

  #dropsUnwanted({ key, isWanted }: Parcel): boolean {
    return isWanted?.() === false && this.#keys.delete(key);
  }

  #pump(): void {
    for (let queue; (queue = this.#nextQueue());) {
      if (queue.transfer) this.#sendPart(queue, queue.transfer);
      else this.#begin(queue, queue.parcels.shift()!);
    }
  }

  #nextQueue(): Queue | undefined {
    const queues = this.#queues;
    // A view may wait for the block, so it does not wait for the answer to padding.
    if (!this.#flight.hasRoomBeside(this.#trialBytes)) return undefined;
    if (this.#isReady(queues[Lane.block]!)) return queues[Lane.block];
    if (!this.#flight.hasRoom) return undefined;
    for (let i = 0; i < queues.length; i++) {
      const queue = queues[this.#turn = (this.#turn + 1) % queues.length]!;
      if (this.#isReady(queue)) return queue;
    }
    return undefined;
  }

  #begin(queue: Queue, parcel: Parcel): void {
    const { key, bytes, question } = parcel;
    if (this.#dropsUnwanted(parcel)) return;
    if (!bytes) {
      queue.loading = parcel;
      const { query, held } = question!;
      return this.effects.add({ type: "serve", peer: this.peer, query, held: held() });
    }
    if (this.isPaced && bytes.length > this.#partBytes) {
      queue.transfer = new Transfer(++this.#lastTransfer, key, bytes);
      return;
    }
    this.effects.add({ type: "transmit", to: this.peer, bytes });
    if (!this.isPaced) {
      if (question) this.creditBytes -= bytes.length;
      return void this.#keys.delete(key);
    }
    this.#keys.set(key, "sent");
    this.#unmarkedKeys.push(key);
    this.#flight.add(bytes.length);
    // A peer that repeats its question after the mark has lost the answer.
    const isDue = question || this.#flight.unmarkedBytes >= this.#partBytes;
    if (isDue || !this.#flight.hasRoom) this.#mark(BARE, bytes.length);
  }

  #sendPart(queue: Queue, transfer: Transfer): void {
    const part = { ...BARE, ...transfer.next(this.#partBytes), lane: queue.lane };
    this.#keys.set(transfer.key, transfer.isSent ? "sent" : "waiting");
    this.#flight.add(part.bytes.length);
    this.#mark(part, part.bytes.length, (receivedBytes) => {
      transfer.onAck(receivedBytes);
      if (!transfer.isDone || queue.transfer !== transfer) return;
      queue.transfer = undefined;
      this.#keys.delete(transfer.key);
    });
  }

  #isReady({ transfer, loading, parcels: [first] }: Queue): boolean {
    if (transfer) return transfer.isReady;
    if (loading || !first) return false;
    return this.isPaced || !first.question || this.creditBytes > 0;
  }

  #mark(part: typeof BARE, lastBytes: number, onAck?: (receivedBytes?: number) => void): void {
    const keys = this.#unmarkedKeys;
    this.#unmarkedKeys = [];
    const mark = this.#flight.mark(this.effects.nowMs, lastBytes, (receivedBytes) => {
      for (const key of keys) this.#keys.delete(key);
      onAck?.(receivedBytes);
    });
    this.effects.send(this.peer, { ...part, mark });
  }

  get #partBytes(): number {
    return Math.max(MIN_PART_BYTES, this.gauge.partBytes);
  }
}
