import { stamp } from "../core/wire/envelope.ts";
import { encodeMessage, type Message, tryDecode } from "../core/wire/messages.ts";
import type { Letter } from "./epoch.ts";
import type { Random } from "./random.ts";
import { REGION_DELAYS_MS } from "./regions.ts";
import type { Scheduler } from "./scheduler.ts";

/** The paper's 5 Gbit/s for each machine. */
const MACHINE_MBITS = 5000;
const BYTES_PER_MS_IN_MBIT = 125;
/** Each delay is stretched by up to this share. */
const JITTER_SHARE = 0.2;

/** A message on its way. Ends are addresses: a replica's id, or one past all ids for a twin. */
export interface Packet extends Letter {
  readonly from: number;
  readonly to: number;
}

/** What becomes of a packet. A delayed one may be overtaken. */
export type Verdict = undefined | void | "drop" | {
  readonly message?: Message;
  readonly delayMs?: number;
};

export type Interceptor = (packet: Packet) => Verdict;

/** The probabilities of what may befall any packet. */
export interface Weather {
  readonly loss?: number;
  readonly duplication?: number;
  /** Of a further delay of up to `reorderMs`, during which later packets overtake it. */
  readonly reordering?: number;
  readonly reorderMs?: number;
}

export interface Speeds {
  /** Added to the one-way delay of every link. */
  readonly extraDelayMs?: number;
  /** What a machine sends to all its peers together, in Mbit/s. */
  readonly machineMbits?: number;
  /** What it sends to one of them. */
  readonly linkMbits?: number;
}

/** Links that keep order and lose nothing, as TCP does, until they are told otherwise. */
export class Network {
  weather: Weather = {};
  extraDelayMs: number;
  readonly linkBytesPerMs: number;
  readonly #machineBytesPerMs: number;
  readonly #interceptors = new Set<Interceptor>();
  readonly #isCut: Uint8Array;
  readonly #lastArrivalMs: Float64Array;
  /** When each sender's interface is free again, and each link. */
  readonly #busyUntilMs: Float64Array;
  readonly #linkBusyUntilMs: Float64Array;

  /** `regions` are by address. The addresses in `unlimited` send at full speed whatever `speeds` say. */
  constructor(
    private readonly scheduler: Scheduler,
    private readonly random: Random,
    private readonly regions: readonly number[],
    private readonly deliver: (packet: Packet) => void,
    { machineMbits = MACHINE_MBITS, linkMbits = machineMbits, extraDelayMs = 0 }: Speeds = {},
    private readonly unlimited: ReadonlySet<number> = new Set(),
  ) {
    this.extraDelayMs = extraDelayMs;
    this.linkBytesPerMs = linkMbits * BYTES_PER_MS_IN_MBIT;
    this.#machineBytesPerMs = machineMbits * BYTES_PER_MS_IN_MBIT;
    this.#linkBusyUntilMs = new Float64Array(regions.length ** 2);
    this.#isCut = new Uint8Array(regions.length ** 2);
    this.#lastArrivalMs = new Float64Array(regions.length ** 2);
    this.#busyUntilMs = new Float64Array(regions.length);
  }

  /** Of the longest link, when it is empty. */
  get roundTripMs(): number {
    return 2 * (this.extraDelayMs + Math.max(...REGION_DELAYS_MS.flat()));
  }

  /** Shows every later packet to `interceptor`, and returns a way to stop that. */
  intercept(interceptor: Interceptor): () => void {
    this.#interceptors.add(interceptor);
    return () => void this.#interceptors.delete(interceptor);
  }

  /** Lets only those in the same group talk. An address in no group is alone. */
  partition(...groups: (readonly number[])[]): void {
    this.#isCut.fill(1);
    for (const group of groups) {
      for (const from of group) for (const to of group) this.#isCut[this.#link(from, to)] = 0;
    }
  }

  /** Cuts one direction of one link. */
  cut(from: number, to: number): void {
    this.#isCut[this.#link(from, to)] = 1;
  }

  /** Ends all partitions and cuts. */
  heal(): void {
    this.#isCut.fill(0);
  }

  send(packet: Packet): void {
    if (this.#isCut[this.#link(packet.from, packet.to)]) return;
    let delayMs = 0;
    for (const interceptor of this.#interceptors) {
      const verdict = interceptor(packet);
      if (verdict === "drop") return;
      if (!verdict) continue;
      const bytes = verdict.message && encodeMessage(verdict.message);
      if (bytes) {
        const stamped = packet.epoch ? stamp(packet.epoch.committee, bytes) : bytes;
        packet = { ...packet, bytes: stamped, message: tryDecode(bytes) };
      }
      delayMs += verdict.delayMs ?? 0;
    }
    const { random, weather: { loss = 0, duplication = 0, reordering = 0, reorderMs = 0 } } = this;
    if (random.chance(loss)) return;
    for (let copies = random.chance(duplication) ? 2 : 1; copies > 0; copies--) {
      this.carry(packet, delayMs + (random.chance(reordering) ? random.between(0, reorderMs) : 0));
    }
  }

  /** Delivers a packet after its link's delay, past all cuts, interceptors and weather. */
  carry(packet: Packet, extraMs = 0): void {
    const { from, to, bytes } = packet;
    const sentMs = this.#transmit(from, to, bytes.length);
    const delayMs = REGION_DELAYS_MS[this.regions[from]!]![this.regions[to]!]!;
    let arrivalMs = sentMs + this.extraDelayMs +
      delayMs * this.random.between(1, 1 + JITTER_SHARE) + extraMs;
    if (extraMs === 0) {
      const link = this.#link(from, to);
      arrivalMs = this.#lastArrivalMs[link] = Math.max(arrivalMs, this.#lastArrivalMs[link]!);
    }
    this.scheduler.at(arrivalMs, () => this.deliver(packet));
  }

  /** Returns when the last byte has left. */
  #transmit(from: number, to: number, bytes: number): number {
    const startMs = Math.max(this.scheduler.nowMs, this.#busyUntilMs[from]!);
    if (this.unlimited.has(from)) {
      return this.#busyUntilMs[from] = startMs + bytes / (MACHINE_MBITS * BYTES_PER_MS_IN_MBIT);
    }
    const link = this.#link(from, to);
    const sentMs = this.#busyUntilMs[from] = startMs + bytes / this.#machineBytesPerMs;
    const carriedMs = Math.max(startMs, this.#linkBusyUntilMs[link]!) + bytes / this.linkBytesPerMs;
    return this.#linkBusyUntilMs[link] = Math.max(sentMs, carriedMs);
  }

  #link(from: number, to: number): number {
    return from * this.regions.length + to;
  }
}
