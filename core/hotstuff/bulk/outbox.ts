import { KIB, MIB } from "../../limits.ts";
import { EMPTY } from "../../wire/bytes.ts";
import type { Message, Part, Query } from "../../wire/messages.ts";
import type { Effects } from "../effects.ts";
import { Flight } from "./flight.ts";
import { Gauge } from "./gauge.ts";
import { MIN_PART_BYTES } from "./inbox.ts";
import { Lane, LANES } from "./lanes.ts";

/** The questions of one peer that may wait in one lane. Later ones are dropped. */
export const MAX_QUESTIONS = 128;
/** A message is given up when losses, real or claimed, have cost this many times its size. */
const MAX_SENDINGS = 4;
/** A link is tried with padding up to this window, at which any block may be proposed. */
const AMPLE_WINDOW_BYTES = MIB;
const MAX_PADDING_BYTES = 128 * KIB;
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

/** A parcel that is being sent in parts. */
interface Transfer {
  readonly id: number;
  readonly key: string;
  readonly bytes: Uint8Array;
  offset: number;
  sentBytes: number;
  /** Counts the returns to an earlier offset. Answers from before the latest are stale. */
  round: number;
  unansweredParts: number;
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
  readonly #flight: Flight;
  readonly #queues: Queue[] = LANES.map((lane) => ({ lane, parcels: [] }));
  readonly #keys = new Map<string, "waiting" | "sent">();
  #unmarkedKeys: string[] = [];
  #turn = 0;
  #lastTransfer: number;
  #calibratesAtMs = 0;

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
    this.#pump();
  }

  /** Asks for an acknowledgement of all so far. A peer that gives one shows that it can. */
  remind(): void {
    const mark = this.#flight.openMark;
    if (mark === undefined) this.#mark(BARE, 0);
    else this.effects.send(this.peer, { ...BARE, mark });
  }

  onTick(): void {
    if (this.#flight.onTick()) this.remind();
    else if (this.#flight.unmarkedBytes > 0) this.#mark(BARE, 0);
    for (const queue of this.#queues) {
      queue.parcels = queue.parcels.filter((parcel) => !this.#dropsUnwanted(parcel));
    }
  }

  /** Sends padding until the window is ample or stops growing, unless that was done of late. */
  calibrate(): void {
    const { windowBytes } = this.gauge;
    const { nowMs } = this.effects;
    if (!this.isPaced || windowBytes >= AMPLE_WINDOW_BYTES || !this.#flight.hasRoom) return;
    if (nowMs < this.#calibratesAtMs) return;
    this.#calibratesAtMs = nowMs + CALIBRATION_REST_TIMEOUTS * this.timeoutMs;
    const bytes = new Uint8Array(Math.min(windowBytes, MAX_PADDING_BYTES));
    this.#flight.add(bytes.length);
    this.#mark({ ...BARE, bytes }, bytes.length, () => {
      if (this.gauge.windowBytes < 1.25 * windowBytes) return;
      this.#calibratesAtMs = 0;
      this.calibrate();
    });
  }

  #dropsUnwanted({ key, isWanted }: Parcel): boolean {
    return isWanted?.() === false && this.#keys.delete(key);
  }

  #pump(): void {
    while (this.#flight.hasRoom) {
      const queue = this.#nextQueue();
      if (!queue) return;
      if (queue.transfer) this.#sendPart(queue, queue.transfer);
      else this.#begin(queue, queue.parcels.shift()!);
    }
  }

  #nextQueue(): Queue | undefined {
    const queues = this.#queues;
    if (isReady(queues[Lane.block]!)) return queues[Lane.block];
    for (let i = 0; i < queues.length; i++) {
      const queue = queues[this.#turn = (this.#turn + 1) % queues.length]!;
      if (isReady(queue)) return queue;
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
      const id = ++this.#lastTransfer;
      queue.transfer = { id, key, bytes, offset: 0, sentBytes: 0, round: 0, unansweredParts: 0 };
      return;
    }
    this.effects.add({ type: "transmit", to: this.peer, bytes });
    if (!this.isPaced) return void this.#keys.delete(key);
    this.#keys.set(key, "sent");
    this.#unmarkedKeys.push(key);
    this.#flight.add(bytes.length);
    // A peer that repeats its question after the mark has lost the answer.
    const isDue = question || this.#flight.unmarkedBytes >= this.#partBytes;
    if (isDue || !this.#flight.hasRoom) this.#mark(BARE, bytes.length);
  }

  /** After the last part it sends an empty one, should the answer to that be lost. */
  #sendPart(queue: Queue, transfer: Transfer): void {
    const { id, key, offset, round, bytes: { length: totalBytes } } = transfer;
    const bytes = transfer.bytes.subarray(offset, offset + this.#partBytes);
    const end = transfer.offset += bytes.length;
    transfer.sentBytes += Math.max(MIN_PART_BYTES / 4, bytes.length);
    transfer.unansweredParts++;
    this.#keys.set(key, end === totalBytes ? "sent" : "waiting");
    this.#flight.add(bytes.length);
    const part = { ...BARE, lane: queue.lane, transfer: id, totalBytes, offset, bytes };
    this.#mark(part, bytes.length, (receivedBytes) => {
      transfer.unansweredParts--;
      if (queue.transfer !== transfer) return;
      if ((receivedBytes ?? 0) >= totalBytes || transfer.sentBytes > MAX_SENDINGS * totalBytes) {
        queue.transfer = undefined;
        this.#keys.delete(key);
      } else if (receivedBytes !== undefined && receivedBytes < end && round === transfer.round) {
        transfer.offset = receivedBytes;
        transfer.round++;
      }
    });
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
    return Math.max(MIN_PART_BYTES, Math.floor(this.gauge.windowBytes / 2));
  }
}

function isReady({ transfer, loading, parcels }: Queue): boolean {
  if (!transfer) return !loading && parcels.length > 0;
  return transfer.offset < transfer.bytes.length || transfer.unansweredParts === 0;
}
