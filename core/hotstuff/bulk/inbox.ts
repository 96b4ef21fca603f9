import { KIB } from "../../limits.ts";
import { concat } from "../../wire/bytes.ts";
import type { Part } from "../../wire/messages.ts";
import type { Lane } from "./lanes.ts";

/** Only the last part of a message may be shorter, so that a list of parts stays short. */
export const MIN_PART_BYTES = 4 * KIB;

interface Assembly {
  readonly transfer: number;
  readonly totalBytes: number;
  receivedBytes: number;
  readonly parts: Uint8Array[];
}

/** Puts one peer's parts together again: one message in each lane at a time. */
export class Inbox {
  readonly #lanes = new Map<number, Assembly>();
  readonly #takenBytes = new Map<number, number>();

  get heldBytes(): number {
    return this.#lanes.values().reduce((sum, it) => sum + (it.parts[0] ? it.receivedBytes : 0), 0);
  }

  /** The size of all parts that `lane` has ever taken. */
  takenBytes(lane: number): number {
    return this.#takenBytes.get(lane) ?? 0;
  }

  /** The size of the message that is arriving in `lane`, if one is. */
  arrivingBytes(lane: Lane): number | undefined {
    const assembly = this.#lanes.get(lane);
    return assembly?.parts.length ? assembly.totalBytes : undefined;
  }

  /** Tells the sender, by the next acknowledgement, that it need not go on. */
  decline(lane: number): void {
    const assembly = this.#lanes.get(lane);
    if (assembly) finish(assembly);
  }

  /** Returns how much of its message has arrived without a gap, and the message once it is whole. */
  take(part: Part): { receivedBytes?: number; message?: Uint8Array } {
    const { lane, transfer, totalBytes, offset, bytes } = part;
    if (totalBytes === 0) return {};
    let assembly = this.#lanes.get(lane);
    if (assembly?.transfer !== transfer) {
      if (offset > 0) return { receivedBytes: 0 };
      this.#lanes.set(lane, assembly = { transfer, totalBytes, receivedBytes: 0, parts: [] });
    }
    const leftBytes = assembly.totalBytes - assembly.receivedBytes;
    const fits = bytes.length <= leftBytes && bytes.length >= Math.min(MIN_PART_BYTES, leftBytes);
    if (offset !== assembly.receivedBytes || leftBytes === 0 || !fits) {
      return { receivedBytes: assembly.receivedBytes };
    }
    assembly.parts.push(bytes);
    this.#takenBytes.set(lane, this.takenBytes(lane) + bytes.length);
    const receivedBytes = assembly.receivedBytes += bytes.length;
    if (receivedBytes < assembly.totalBytes) return { receivedBytes };
    return { receivedBytes, message: concat(finish(assembly)) };
  }
}

function finish(assembly: Assembly): Uint8Array[] {
  assembly.receivedBytes = assembly.totalBytes;
  return assembly.parts.splice(0);
}
