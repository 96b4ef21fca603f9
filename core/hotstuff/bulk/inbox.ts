import { KIB } from "../../limits.ts";
import { concat } from "../../wire/bytes.ts";
import type { Part } from "../../wire/messages.ts";

/** Only the last part of a message may be shorter, so that a list of parts stays short. */
export const MIN_PART_BYTES = 4 * KIB;
/** A part of one of this many transfers before the current one has been overtaken. */
const STALE_TRANSFERS = 1024;

/** One message that is arriving, in any order. */
class Assembly {
  /** How much has come without a gap. */
  receivedBytes = 0;
  heldBytes = 0;
  #parts: Uint8Array[] = [];
  /** The parts beyond a gap, the last first. */
  #early: Pick<Part, "offset" | "bytes">[] = [];

  constructor(readonly transfer: number, readonly totalBytes: number) {}

  /** Returns whether the part was of use. */
  add({ offset, bytes }: Part): boolean {
    const end = offset + bytes.length;
    const isFit = end === this.totalBytes ||
      (end < this.totalBytes && bytes.length >= MIN_PART_BYTES);
    if (!isFit || bytes.length === 0 || end <= this.receivedBytes) return false;
    if (offset > this.receivedBytes && this.heldBytes + bytes.length > this.totalBytes) {
      return false;
    }
    const early = this.#early;
    early.splice(early.findLastIndex((it) => it.offset > offset) + 1, 0, { offset, bytes });
    this.heldBytes += bytes.length;
    while ((early.at(-1)?.offset ?? Infinity) <= this.receivedBytes) {
      const part = early.pop()!;
      const news = part.bytes.subarray(this.receivedBytes - part.offset);
      // A view of a part that mostly repeats another would keep all of it alive.
      if (news.length > 0) this.#parts.push(news.length < part.bytes.length ? news.slice() : news);
      this.receivedBytes += news.length;
      this.heldBytes -= part.bytes.length - news.length;
    }
    return true;
  }

  /** Returns its parts, and takes no more. */
  end(): Uint8Array[] {
    const parts = this.#parts;
    this.#parts = [];
    this.#early = [];
    this.receivedBytes = this.totalBytes;
    this.heldBytes = 0;
    return parts;
  }
}

/** Puts one peer's parts together again: one message in each lane at a time. */
export class Inbox {
  readonly #lanes = new Map<number, Assembly>();
  readonly #takenBytes = new Map<number, number>();

  get heldBytes(): number {
    return this.#lanes.values().reduce((sum, { heldBytes }) => sum + heldBytes, 0);
  }

  /** The size of all parts that `lane` has ever taken. */
  takenBytes(lane: number): number {
    return this.#takenBytes.get(lane) ?? 0;
  }

  /** The size of the message that is arriving in `lane`, if one is. */
  arrivingBytes(lane: number): number | undefined {
    const assembly = this.#lanes.get(lane);
    return assembly?.heldBytes ? assembly.totalBytes : undefined;
  }

  /** Tells the sender, by the next acknowledgement, that it need not go on. */
  decline(lane: number): void {
    this.#lanes.get(lane)?.end();
  }

  /** Returns how much of its message has arrived without a gap, and the message once it is whole. */
  take(part: Part): { receivedBytes?: number; message?: Uint8Array } {
    const { lane, transfer, totalBytes, bytes } = part;
    let assembly = this.#lanes.get(lane);
    const age = (assembly?.transfer ?? 0) - transfer;
    if (totalBytes === 0 || (age > 0 && age < STALE_TRANSFERS)) return {};
    if (assembly?.transfer !== transfer) {
      this.#lanes.set(lane, assembly = new Assembly(transfer, totalBytes));
    }
    if (!assembly.add(part)) return { receivedBytes: assembly.receivedBytes };
    this.#takenBytes.set(lane, this.takenBytes(lane) + bytes.length);
    const { receivedBytes } = assembly;
    if (receivedBytes < assembly.totalBytes) return { receivedBytes };
    return { receivedBytes, message: concat(assembly.end()) };
  }
}
